#include "ops/digest.h"

// The one-shot and EVP calls look the algorithm up each time, which takes longer than hashing a row.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/sha.h>

#include "base/checksum.h"
#include "base/quick.h"
#include "column/row_codec.h"
#include "io/format.h"

namespace coppice {
namespace {

class Hasher {
 public:
  Hasher() { SHA256_Init(&context_); }
  void add(Bytes bytes) { SHA256_Update(&context_, bytes.data(), bytes.size()); }
  Sha256 finish() {
    Sha256 hash;
    SHA256_Final(hash.data(), &context_);
    return hash;
  }

 private:
  SHA256_CTX context_{};
};

Bytes joined(std::span<const Sha256> hashes) {
  return {reinterpret_cast<const uint8_t*>(hashes.data()), hashes.size_bytes()};
}

uint64_t prefix_of(const Sha256& hash) { return __builtin_bswap64(load<uint64_t>(hash.data())); }

// Hashes are spread evenly, so dealing them out by the bits after `shared_bits` leaves little to compare.
void sort_hashes(std::vector<Sha256>& hashes, unsigned shared_bits) {
  if (hashes.size() < 2) return;
  const auto bits = std::min(static_cast<unsigned>(std::bit_width(hashes.size())), 16U);
  const auto bucket_of = [&](const Sha256& hash) { return (prefix_of(hash) << shared_bits) >> (64 - bits); };
  std::vector<size_t> cursors(size_t{1} << bits);
  for (const Sha256& hash : hashes) cursors[bucket_of(hash)]++;
  size_t total = 0;
  for (size_t& cursor : cursors) total += std::exchange(cursor, total);
  std::vector<Sha256> dealt(hashes.size());
  for (const Sha256& hash : hashes) dealt[cursors[bucket_of(hash)]++] = hash;
  size_t start = 0;
  for (const size_t end : cursors) {
    std::sort(dealt.data() + std::exchange(start, end), dealt.data() + end, [](const Sha256& a, const Sha256& b) {
      return prefix_of(a) != prefix_of(b) ? prefix_of(a) < prefix_of(b) : a < b;
    });
  }
  hashes = std::move(dealt);
}

// Collects hashes and hashes them in order. What does not fit in memory waits in a file, by first byte.
class SortedHashes {
 public:
  SortedHashes(Store& store, size_t count)
      : directory_(store.directory()),
        capacity_(std::max<size_t>(2 * store.write_buffer_bytes() / sizeof(Sha256), 1024)) {
    if (count > capacity_) QuickAttempt::will_block();
    hashes_.reserve(std::min(count, capacity_));
  }

  void add(const Sha256& hash) {
    if (hashes_.size() == capacity_) spill();
    hashes_.push_back(hash);
  }

  Sha256 finish() {
    Hasher hasher;
    if (file_) {
      spill();
    } else {
      sort_hashes(hashes_, 0);
      hasher.add(joined(hashes_));
    }
    for (const auto& [first_byte, extents] : spilled_) {
      hashes_.clear();
      for (const Extent& extent : extents) read_back(extent);
      sort_hashes(hashes_, 8);
      hasher.add(joined(hashes_));
    }
    return hasher.finish();
  }

 private:
  struct Extent {
    uint64_t offset;
    size_t size;
    uint32_t checksum;
  };

  void spill() {
    if (!file_) file_ = directory_.scratch();
    sort_hashes(hashes_, 0);
    file_->write(end_, joined(hashes_));
    for (size_t first = 0, end = 0; first < hashes_.size(); first = end) {
      while (end < hashes_.size() && hashes_[end][0] == hashes_[first][0]) end++;
      const Bytes bytes = joined(std::span(hashes_).subspan(first, end - first));
      spilled_[hashes_[first][0]].push_back({end_, bytes.size(), checksum(bytes)});
      end_ += bytes.size();
    }
    hashes_.clear();
  }

  void read_back(const Extent& extent) {
    const Buffer bytes = file_->read(extent.offset, extent.size);
    if (bytes.size() != extent.size || checksum(bytes.bytes()) != extent.checksum) {
      throw Error(code::kIoError, "a scratch file in " + directory_.path() + " read back wrong; check the disk");
    }
    for (size_t at = 0; at < bytes.size(); at += sizeof(Sha256)) hashes_.push_back(load<Sha256>(bytes.data() + at));
  }

  Directory& directory_;
  size_t capacity_;
  std::vector<Sha256> hashes_;
  std::unique_ptr<File> file_;
  uint64_t end_ = format::kFileHeaderBytes;
  std::map<uint8_t, std::vector<Extent>> spilled_;
};

void hash_records(const View& view, const RecordSet& records, Positions columns, uint8_t sign, SortedHashes& hashes) {
  // Rows are laid out a few at a time, to stay in the cache.
  constexpr size_t kSliceBytes = size_t{32} << 10;
  constexpr size_t kMinSliceRows = 32;
  Buffer bytes;
  std::vector<size_t> ends;
  for (const GroupPointer& group : view.groups_of(records)) {
    const Selection rows(records.mask(group->first, group->rows));
    QuickAttempt::spend(rows.count() * (64 + group->widest_row_bytes));
    Batch batch = view.table->empty_batch(columns);
    const bool is_keys = sign == '-';
    (is_keys ? GroupReader::keys(view, *group, Access::kScan) : GroupReader(view, *group, Access::kScan))
        .decode(columns, rows, batch);
    const size_t slice_rows = std::max(kMinSliceRows, kSliceBytes / std::max(group->widest_row_bytes, 1U));
    for (size_t first = 0; first < rows.count(); first += slice_rows) {
      write_rows(batch, first, std::min(slice_rows, rows.count() - first), bytes, ends);
      size_t start = 0;
      for (const size_t end : ends) {
        Hasher hasher;
        hasher.add({&sign, 1});
        hasher.add(bytes.bytes().subspan(start, end - start));
        hashes.add(hasher.finish());
        start = end;
      }
    }
  }
}

}  // namespace

std::optional<Sha256> digest_changes(const View& view, const RecordSet& parent) {
  const RecordSet added = view.live - parent;
  const RecordSet removed = parent - view.live;
  if (added.empty() && removed.empty()) return std::nullopt;
  QuickAttempt::spend(added.size() + removed.size());
  SortedHashes hashes(*view.store, added.size() + removed.size());
  hash_records(view, added, view.table->all_columns, '+', hashes);
  hash_records(view, removed, view.table->key_columns, '-', hashes);
  return hashes.finish();
}

}  // namespace coppice
