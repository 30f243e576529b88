#include "expr/expression.h"

#include "base/error.h"
#include "column/row_codec.h"

namespace coppice {
namespace {

// Well above what src/schema/expression lets through, and well within a thread's stack.
constexpr size_t kMaxDepth = 1024;

Expression decode_node(ByteReader& in, std::span<const Type> table_types, size_t depth) {
  Expression node;
  node.op = in.get<Operator>();
  node.type = Type::decode(in);
  check_contract(node.op <= Operator::kIntervalLength && depth < kMaxDepth, "an expression");
  for (auto count = in.get<uint32_t>(); count > 0; count--) {
    node.operands.push_back(decode_node(in, table_types, depth + 1));
  }
  if (node.op == Operator::kColumn) {
    node.column = in.get<uint32_t>();
    check_contract(node.column < table_types.size() && table_types[node.column] == node.type, "a column");
  } else if (node.op == Operator::kConstant || node.op == Operator::kIn) {
    check_contract(node.op == Operator::kConstant || !node.operands.empty(), "IN without an operand");
    Column values(node.op == Operator::kIn ? node.operands.front().type : node.type);
    for (auto count = in.get<uint32_t>(); count > 0; count--) read_field(in, values);
    check_contract(values.size() > 0, "a constant");
    node.values = std::make_shared<const Column>(std::move(values));
  }
  return node;
}

}  // namespace

Expression Expression::decode(ByteReader& in, std::span<const Type> table_types) {
  return decode_node(in, table_types, 0);
}

std::vector<uint32_t> Expression::columns() const {
  if (op == Operator::kColumn) return {column};
  std::vector<uint32_t> found;
  for (const Expression& operand : operands) {
    for (const uint32_t position : operand.columns()) {
      if (std::find(found.begin(), found.end(), position) == found.end()) found.push_back(position);
    }
  }
  return found;
}

size_t Expression::cost() const {
  constexpr size_t kBytesPerUnit = 64;
  size_t total = 1 + (op == Operator::kConstant ? values->data().size() / kBytesPerUnit : 0);
  for (const Expression& operand : operands) total += operand.cost();
  return total;
}

}  // namespace coppice
