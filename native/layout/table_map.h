#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

namespace coppice {

using TableId = uint64_t;

// A persistent map from table ids. It is a value: a copy takes constant time, and changing it leaves other copies
// alone.
//
// It is a binary trie over the bits of the ids, which are hashes. A change copies one path, and a comparison skips the
// subtrees that both maps share. So both take time in proportion to what changed, however many tables there are.
template <class Value>
class TableMap {
 public:
  [[nodiscard]] size_t size() const { return root_ ? root_->size : 0; }

  // Null if the table has no value. The pointer is valid until the map changes.
  [[nodiscard]] const Value* find(TableId table) const {
    const Node* node = root_.get();
    for (TableId bit = kFirstBit; node != nullptr && !node->value; bit >>= 1) node = node->child(table, bit).get();
    return node != nullptr && node->table == table ? &node->value.value() : nullptr;
  }

  void set(TableId table, Value value) {
    const auto leaf = std::make_shared<const Node>(Node{.size = 1, .table = table, .value = std::move(value)});
    root_ = with(root_, kFirstBit, table, leaf);
  }

  void erase(TableId table) {
    if (find(table) != nullptr) root_ = with(root_, kFirstBit, table, nullptr);
  }

  // Calls visit(table, value) in the order of the ids.
  template <class Visit>
  void for_each(const Visit& visit) const {
    compare({}, *this, [&](TableId table, const Value* /*none*/, const Value* value) { visit(table, *value); });
  }

  // Calls visit(table, value in a or null, value in b or null) in the order of the ids, for each table whose value the
  // maps do not share. Values that were set separately are visited even if they are equal.
  template <class Visit>
  static void compare(const TableMap& a, const TableMap& b, const Visit& visit) {
    compare(a.root_.get(), b.root_.get(), kFirstBit, visit);
  }

 private:
  static constexpr TableId kFirstBit = TableId{1} << 63;

  struct Node;
  using Pointer = std::shared_ptr<const Node>;

  // A leaf has a table and a value. Any other node has at least two leaves below it.
  struct Node {
    size_t size = 0;
    TableId table = 0;
    std::optional<Value> value = std::nullopt;
    Pointer low = nullptr;
    Pointer high = nullptr;

    [[nodiscard]] const Pointer& child(TableId of, TableId bit) const { return (of & bit) != 0 ? high : low; }
  };

  // The part of a subtree whose ids have `bit` set, or clear.
  static const Node* half(const Node* node, TableId bit, bool is_high) {
    if (node == nullptr) return nullptr;
    if (!node->value) return (is_high ? node->high : node->low).get();
    return ((node->table & bit) != 0) == is_high ? node : nullptr;
  }

  // Puts `leaf`, which may be null, in the place of the table's.
  static Pointer with(const Pointer& node, TableId bit, TableId table, const Pointer& leaf) {
    if (!node || (node->value && node->table == table)) return leaf;
    Node next;
    if (node->value) {
      ((node->table & bit) != 0 ? next.high : next.low) = node;
    } else {
      next = *node;
    }
    Pointer& child = (table & bit) != 0 ? next.high : next.low;
    child = with(child, bit >> 1, table, leaf);
    next.size = (next.low ? next.low->size : 0) + (next.high ? next.high->size : 0);
    if (next.size <= 1) return next.low ? next.low : next.high;
    return std::make_shared<const Node>(std::move(next));
  }

  template <class Visit>
  static void compare(const Node* a, const Node* b, TableId bit, const Visit& visit) {
    if (a == b) return;
    const auto is_single = [](const Node* node) { return node == nullptr || node->value.has_value(); };
    const auto value_of = [](const Node* node) { return node == nullptr ? nullptr : &node->value.value(); };
    if (is_single(a) && is_single(b) && (a == nullptr || b == nullptr || a->table == b->table)) {
      visit((a != nullptr ? a : b)->table, value_of(a), value_of(b));
      return;
    }
    for (const bool is_high : {false, true}) compare(half(a, bit, is_high), half(b, bit, is_high), bit >> 1, visit);
  }

  Pointer root_;
};

}  // namespace coppice
