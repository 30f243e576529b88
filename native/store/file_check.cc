#include "store/file_check.h"

#include "io/format.h"
#include "store/manifest.h"

namespace coppice {

template <class Work>
void FileCheck::noting_damage(Work work) {
  try {
    work();
  } catch (const Error& error) {
    const std::string_view error_code = error.code();
    if (error_code != code::kCorrupt && error_code != code::kIoError) throw;
    problems_.emplace_back(error.what());
  }
}

FileCheck::FileCheck(std::shared_ptr<Store> store) : store_(std::move(store)) {
  add_pages(store_->generation()->content());
  noting_damage([&] { check_records(store_->freeze_files()); });
  // A pack that is open stays readable when its name is gone.
  std::set<uint32_t> packs;
  for (const auto& [place, block] : pages_) packs.insert(block.page.pack);
  for (const uint32_t pack : packs) {
    noting_damage([&] {
      (void)store_->directory().open(Directory::numbered_name(format::kPackPrefix, pack), format::kPackMagic);
    });
  }
}

void FileCheck::check_records(const FrozenFiles& files) {
  const Manifest manifest = ManifestFile::read(files.manifest, store_->pool());
  checked_bytes_ += files.manifest.size();
  add_pages(manifest.content);
  for (uint32_t number = manifest.first_log_file; number <= files.logs.rbegin()->first; number++) {
    const auto log = files.logs.find(number);
    if (log == files.logs.end()) {
      throw_corrupt(store_->directory().path_of(Directory::numbered_name(format::kLogPrefix, number)) + " is missing");
    }
    Log::replay_frozen(log->second, [&](Bytes record, uint32_t version) {
      ByteReader in(record, "log record");
      add_pages(Change::decode(store_->pool(), in, version));
    });
    checked_bytes_ += log->second.size();
  }
}

void FileCheck::add_pages(const Change& change) {
  change.for_each_packed_block([&](const Block& block) {
    pages_.try_emplace({block.page.pack, block.page.offset}, block);
  });
}

bool FileCheck::check_more() {
  constexpr size_t kBytesPerCheck = size_t{32} << 20;
  for (size_t bytes = 0; !pages_.empty() && bytes < kBytesPerCheck;) {
    const Block block = pages_.extract(pages_.begin()).mapped();
    const PageLocation& page = block.page;
    noting_damage([&] { (void)store_->packs().read(page); });
    bytes += page.size;
    checked_bytes_ += page.size;
  }
  return pages_.empty();
}

}  // namespace coppice
