// Pages: their stored forms, and the buffer pool's partial reads of them.
#include "base/checksum.h"
#include "fuzz/targets.h"
#include "io/buffer_pool.h"
#include "io/byte_planes.h"
#include "io/format.h"
#include "simulated_disk.h"

namespace coppice::fuzz {
namespace {

constexpr const char* kPagesFolder = "/pages";
constexpr size_t kBlockCount = 6;

// One page and a small pool. `in` gives the sizes of the page's blocks.
class StoredPage {
 public:
  explicit StoredPage(ByteReader& in) {
    disk_->make_directory(kPagesFolder);
    std::vector<Block*> unwritten;
    for (size_t i = 0; i < kBlockCount; i++) {
      const size_t size = size_t{in.get<uint16_t>()} % 20'000 + 1;
      for (size_t at = 0; at < size; at++) contents_.at(i).put(static_cast<uint8_t>(at % 251 + i + 1));
      unwritten.push_back(&(blocks_.at(i) = Block::of(Buffer(contents_.at(i).bytes()))));
    }
    pool_.write(unwritten);
    pool_.clear();
  }

  // Flipping the same byte again mends the page.
  void flip(size_t at) {
    const PageLocation& page = blocks_.front().page;
    const auto file = disk_->open(directory_.path_of(Directory::numbered_name(format::kPackPrefix, page.pack)),
                                  FileSystem::Open::kExisting);
    at %= page.size;
    Buffer byte = file->read(page.offset + at, 1);
    *byte.data() ^= 1;
    file->write(page.offset + at, byte.bytes());
    if (!flipped_.insert(at).second) flipped_.erase(at);
  }

  // A read gives the bytes that were written. Only damage excuses a failure.
  void read(size_t number, Access access, size_t start, size_t size) {
    const Bytes content = contents_.at(number).bytes();
    start %= content.size();
    size = std::min(size, content.size() - start);
    try {
      const LazyPin pin = pool_.pin_lazily(blocks_.at(number), access);
      const std::array ranges = {pin.unloaded_bytes.subspan(start, size), pin.unloaded_bytes.first(1)};
      if (pin.loader != nullptr) pin.loader->load(ranges);
      require(as_text(ranges[0]) == as_text(content.subspan(start, size)) && ranges[1][0] == content[0]);
    } catch (const Error&) {
      require(!flipped_.empty());
    }
  }

  void clear_pool() { pool_.clear(); }

 private:
  std::shared_ptr<testing::SimulatedDisk> disk_ = std::make_shared<testing::SimulatedDisk>();
  WriteFuse fuse_;
  Directory directory_{disk_, kPagesFolder, fuse_};
  Packs packs_{directory_, fuse_};
  BufferPool pool_{packs_, size_t{24} << 10};
  std::array<Buffer, kBlockCount> contents_;
  std::array<Block, kBlockCount> blocks_;
  std::set<size_t> flipped_;
};

}  // namespace

void fuzz_sectors(Bytes input) {
  const PageLocation claimed{.size = static_cast<uint32_t>(input.size()), .has_sectors = true};
  if (const auto content = decode_page(claimed, Buffer(input))) require(content->size() == claimed.content_size());

  ByteReader in(input, "steps");
  StoredPage page(in);
  while (!in.done()) {
    const auto step = in.get<uint8_t>();
    const size_t start = in.get<uint16_t>();
    const size_t size = in.get<uint16_t>();
    if (step == 0) {
      page.flip(start + size);
    } else if (step == 1) {
      page.clear_pool();
    } else {
      page.read(step / 2 % kBlockCount, step % 2 == 0 ? Access::kScan : Access::kLookup, start, size);
    }
  }
}

Seeds sectors_seeds() {
  std::string steps;
  for (const int size : {19'000, 100, 12'000, 511, 9000, 15'000}) steps += bytes_of(static_cast<uint16_t>(size));
  for (const int step : {12, 5, 0, 8, 11, 1, 12, 2, 9, 10}) {
    steps +=
        bytes_of(static_cast<uint8_t>(step)) + bytes_of(static_cast<uint16_t>(step * 700)) + bytes_of(uint16_t{600});
  }
  // One sector, with the checksum that it has in a page whose own checksum is zero.
  const std::string sector(300, 'a');
  return {steps, sector + bytes_of(checksum(as_bytes(sector)))};
}

void fuzz_planes(Bytes input) {
  require(as_text(from_byte_planes(to_byte_planes(input).bytes(), input.size()).bytes()) == as_text(input));
  ByteReader in(input, "planes");
  const size_t size = in.get<uint16_t>();
  require(from_byte_planes(in.rest(), size).size() == size);
}

Seeds planes_seeds() {
  Seeds seeds;
  for (const std::string& group : row_group_seeds()) {
    const Buffer page(as_bytes(group));
    seeds.push_back(group);
    seeds.push_back(bytes_of(static_cast<uint16_t>(group.size())) +
                    std::string(as_text(to_byte_planes(page.bytes()).bytes())));
  }
  return seeds;
}

void fuzz_page(Bytes input) {
  ByteReader in(input, "page");
  const size_t size = in.get<uint16_t>();
  if (const auto page = inflate_page(in.rest(), size)) require(page->size() == size);
}

Seeds page_seeds() {
  const std::string page(1000, 'a');
  return {bytes_of(uint16_t{1000}) + std::string(as_text(deflate_page(as_bytes(page)).value().bytes()))};
}

}  // namespace coppice::fuzz
