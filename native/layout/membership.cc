#include "layout/membership.h"

namespace coppice {
namespace {

class BitmapMembership final : public Membership {
 public:
  explicit BitmapMembership(std::vector<RecordSet> versions) : versions_(std::move(versions)) {}

  [[nodiscard]] size_t versions() const override { return versions_.size(); }
  [[nodiscard]] Mask mask(size_t version, RecordId first, size_t count) const override {
    return versions_[version].mask(first, count);
  }
  [[nodiscard]] const RecordSet* set_of(size_t version) const override { return &versions_[version]; }

  void add_holders(RecordId first, RowIndexes rows, uint8_t* out) const override {
    if (rows.empty()) return;
    const uint32_t start = rows.front();
    const size_t span = rows.back() - start + 1;
    Mask wanted(mask_words(span));
    std::vector<uint32_t> places(span);
    for (uint32_t place = 0; place < rows.size(); place++) {
      set_bit(wanted, rows[place] - start);
      places[rows[place] - start] = place;
    }
    // A version holds nearly all of these records or nearly none. So each record starts from the majorities, and
    // only the exceptions are visited.
    const size_t stride = holder_bytes();
    std::vector<uint8_t> usual(stride);
    std::vector<uint8_t> exceptions(rows.size() * stride);
    for (size_t version = 0; version < versions(); version++) {
      Mask held = mask(version, first + start, span) & wanted;
      const auto bit = static_cast<uint8_t>(1U << (version % 8));
      if (2 * count_set(held) > rows.size()) {
        usual[version / 8] |= bit;
        held = wanted - held;
      }
      for (const uint32_t row : set_rows(held)) exceptions[places[row] * stride + version / 8] |= bit;
    }
    for (size_t at = 0; at < exceptions.size(); at += stride) {
      for (size_t i = 0; i < stride; i++) out[at + i] |= usual[i] ^ exceptions[at + i];
    }
  }

 private:
  std::vector<RecordSet> versions_;
};

}  // namespace

std::shared_ptr<const Membership> membership_of(std::vector<RecordSet> versions) {
  return std::make_shared<const BitmapMembership>(std::move(versions));
}

}  // namespace coppice
