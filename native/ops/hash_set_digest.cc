#include "ops/hash_set_digest.h"

// The one-shot and EVP calls look the algorithm up each time, which takes longer than hashing a row.
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/sha.h>

#include <cmath>

#include "base/error.h"
#include "base/parallel.h"
#include "base/quick.h"

namespace coppice {
namespace {

Bytes joined(std::span<const Sha256> hashes) {
  return {reinterpret_cast<const uint8_t*>(hashes.data()), hashes.size_bytes()};
}

// After the first byte, which a part's hashes share.
uint64_t prefix_of(const Sha256& hash) { return __builtin_bswap64(load<uint64_t>(&hash[1])); }

// Hashes are spread evenly, so dealing them out by their next bits leaves next to nothing to compare.
Buffer sorted_part(Bytes bytes) {
  const std::span hashes(reinterpret_cast<const Sha256*>(bytes.data()), bytes.size() / sizeof(Sha256));
  const auto bits = std::min(static_cast<unsigned>(std::bit_width(hashes.size())), 20U);
  const auto pile_of = [&](const Sha256& hash) { return prefix_of(hash) >> (64 - bits); };
  std::vector<size_t> cursors(size_t{1} << bits);
  for (const Sha256& hash : hashes) cursors[pile_of(hash)]++;
  size_t total = 0;
  for (size_t& cursor : cursors) total += std::exchange(cursor, total);
  Buffer sorted;
  const std::span dealt(reinterpret_cast<Sha256*>(sorted.extend(bytes.size())), hashes.size());
  for (const Sha256& hash : hashes) dealt[cursors[pile_of(hash)]++] = hash;
  const auto precedes = [](const Sha256& a, const Sha256& b) {
    return prefix_of(a) != prefix_of(b) ? prefix_of(a) < prefix_of(b) : a < b;
  };
  for (size_t i = 1; i < dealt.size(); i++) {
    for (size_t at = i; at > 0 && precedes(dealt[at], dealt[at - 1]); at--) std::swap(dealt[at], dealt[at - 1]);
  }
  return sorted;
}

}  // namespace

Sha256 sha256(Bytes bytes) {
  SHA256_CTX context;
  SHA256_Init(&context);
  const size_t rest = bytes.size() % SHA256_CBLOCK;
  if (bytes.size() > rest) SHA256_Update(&context, bytes.data(), bytes.size() - rest);
  // SHA256_Final also wipes its state, and takes a third of a short row's time.
  std::array<uint8_t, size_t{2} * SHA256_CBLOCK> last{};
  std::ranges::copy(bytes.last(rest), last.begin());
  last[rest] = 0x80;
  const size_t padded = rest + sizeof(uint64_t) < SHA256_CBLOCK ? SHA256_CBLOCK : last.size();
  store(&last[padded - sizeof(uint64_t)], __builtin_bswap64(uint64_t{bytes.size()} * 8));
  for (size_t at = 0; at < padded; at += SHA256_CBLOCK) SHA256_Transform(&context, &last[at]);
  Sha256 hash;
  for (size_t i = 0; i < std::size(context.h); i++) store(&hash[i * sizeof(uint32_t)], __builtin_bswap32(context.h[i]));
  return hash;
}

HashSetDigest::HashSetDigest(Directory& directory, size_t count, size_t memory_bytes)
    : file_(directory), count_(count) {
  // Six standard deviations above its share, so that a set which fits does not spill by chance.
  const size_t share = std::min(count, memory_bytes / sizeof(Sha256)) / parts_.size();
  part_capacity_ = std::min(count, share + 6 * static_cast<size_t>(std::sqrt(share)) + 16);
  room_.extend(parts_.size() * part_capacity_ * sizeof(Sha256));
}

Bytes HashSetDigest::held(size_t first_byte) const {
  return room_.bytes().subspan(first_byte * part_capacity_ * sizeof(Sha256), parts_[first_byte].held * sizeof(Sha256));
}

void HashSetDigest::add(std::span<const Sha256> hashes) {
  const std::lock_guard lock(mutex_);
  for (const Sha256& hash : hashes) {
    size_t& count = parts_[hash[0]].held;
    if (count == part_capacity_) spill();
    store(room_.data() + (hash[0] * part_capacity_ + count++) * sizeof(Sha256), hash);
  }
}

void HashSetDigest::spill() {
  QuickAttempt::will_block();
  for (size_t first_byte = 0; first_byte < parts_.size(); first_byte++) {
    const Bytes bytes = held(first_byte);
    if (bytes.empty()) continue;
    parts_[first_byte].spilled.push_back(file_.append(bytes));
    parts_[first_byte].held = 0;
  }
}

Sha256 HashSetDigest::hash_part(size_t first_byte) const {
  const auto& spilled = parts_[first_byte].spilled;
  if (spilled.empty()) return sha256(sorted_part(held(first_byte)).bytes());
  Buffer all(held(first_byte));
  for (const SpillFile::Extent& extent : spilled) all.append(file_.read(extent).bytes());
  return sha256(sorted_part(all.bytes()).bytes());
}

Sha256 HashSetDigest::finish() {
  constexpr size_t kManyHashes = size_t{1} << 15;
  std::vector<size_t> used;
  for (size_t first_byte = 0; first_byte < parts_.size(); first_byte++) {
    if (parts_[first_byte].held > 0 || !parts_[first_byte].spilled.empty()) used.push_back(first_byte);
  }
  std::vector<Sha256> hashes(used.size());
  for_each_in_parallel(used.size(), count_ >= kManyHashes, [&](size_t i) { hashes[i] = hash_part(used[i]); });
  return sha256(joined(hashes));
}

}  // namespace coppice
