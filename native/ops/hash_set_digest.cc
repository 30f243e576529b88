#include "ops/hash_set_digest.h"

// The one-shot and EVP calls look the algorithm up each time, which takes longer than hashing a row.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/sha.h>

#include "base/checksum.h"
#include "base/error.h"
#include "base/parallel.h"
#include "base/quick.h"
#include "io/format.h"

namespace coppice {
namespace {

Bytes joined(std::span<const Sha256> hashes) {
  return {reinterpret_cast<const uint8_t*>(hashes.data()), hashes.size_bytes()};
}

// After the first byte, which a part's hashes share.
uint64_t prefix_of(const Sha256& hash) { return __builtin_bswap64(load<uint64_t>(&hash[1])); }

// Hashes are spread evenly, so dealing them out by their next bits leaves next to nothing to compare.
void sort_part(std::vector<Sha256>& hashes) {
  if (hashes.size() < 2) return;
  const auto bits = std::min(static_cast<unsigned>(std::bit_width(hashes.size())), 20U);
  const auto pile_of = [&](const Sha256& hash) { return prefix_of(hash) >> (64 - bits); };
  std::vector<size_t> cursors(size_t{1} << bits);
  for (const Sha256& hash : hashes) cursors[pile_of(hash)]++;
  size_t total = 0;
  for (size_t& cursor : cursors) total += std::exchange(cursor, total);
  std::vector<Sha256> dealt(hashes.size());
  for (const Sha256& hash : hashes) dealt[cursors[pile_of(hash)]++] = hash;
  const auto precedes = [](const Sha256& a, const Sha256& b) {
    return prefix_of(a) != prefix_of(b) ? prefix_of(a) < prefix_of(b) : a < b;
  };
  for (size_t i = 1; i < dealt.size(); i++) {
    for (size_t at = i; at > 0 && precedes(dealt[at], dealt[at - 1]); at--) std::swap(dealt[at], dealt[at - 1]);
  }
  hashes = std::move(dealt);
}

}  // namespace

Sha256 sha256(Bytes bytes) {
  SHA256_CTX context;
  SHA256_Init(&context);
  SHA256_Update(&context, bytes.data(), bytes.size());
  Sha256 hash;
  SHA256_Final(hash.data(), &context);
  return hash;
}

void HashSetDigest::add(std::span<const Sha256> hashes) {
  const std::lock_guard lock(mutex_);
  for (const Sha256& hash : hashes) parts_[hash[0]].held.push_back(hash);
  count_ += hashes.size();
  held_bytes_ += hashes.size_bytes();
  if (held_bytes_ > memory_bytes_) spill();
}

void HashSetDigest::spill() {
  QuickAttempt::will_block();
  if (!file_) {
    file_ = directory_.scratch();
    file_end_ = format::kFileHeaderBytes;
  }
  for (Part& part : parts_) {
    const Bytes bytes = joined(part.held);
    if (bytes.empty()) continue;
    file_->write(file_end_, bytes);
    part.spilled.push_back({file_end_, bytes.size(), checksum(bytes)});
    file_end_ += bytes.size();
    part.held.clear();
  }
  held_bytes_ = 0;
}

Sha256 HashSetDigest::hash_part(Part& part) const {
  std::vector<Sha256> hashes = std::move(part.held);
  for (const Extent& extent : part.spilled) {
    const Buffer bytes = file_->read(extent.offset, extent.size);
    if (bytes.size() != extent.size || checksum(bytes.bytes()) != extent.checksum) {
      throw Error(code::kIoError, "a scratch file in " + directory_.path() + " read back wrong; check the disk");
    }
    for (size_t at = 0; at < bytes.size(); at += sizeof(Sha256)) hashes.push_back(load<Sha256>(bytes.data() + at));
  }
  sort_part(hashes);
  return sha256(joined(hashes));
}

Sha256 HashSetDigest::finish() {
  constexpr size_t kManyHashes = size_t{1} << 15;
  std::vector<Part*> used;
  for (Part& part : parts_) {
    if (!part.held.empty() || !part.spilled.empty()) used.push_back(&part);
  }
  std::vector<Sha256> hashes(used.size());
  for_each_in_parallel(used.size(), count_ >= kManyHashes, [&](size_t i) { hashes[i] = hash_part(*used[i]); });
  return sha256(joined(hashes));
}

}  // namespace coppice
