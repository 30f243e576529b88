// Walks an expression. Operators that choose among their operands evaluate each only on the rows that reach it.
#include "base/quick.h"
#include "expr/functions.h"

namespace coppice {
namespace {

// Collects a result whose rows are decided a few at a time.
class Undecided {
 public:
  Undecided(Type type, RowIndexes rows)
      : decided_(type), source_rows_(rows.begin(), rows.end()), places_(all_rows(rows.size())), order_(rows.size()) {}

  [[nodiscard]] RowIndexes rows() const { return source_rows_; }

  // Asks `decide(i, place in the result, out)` about each open row. It returns whether it pushed that row's value.
  template <class Decide>
  void settle(Decide decide) {
    size_t open = 0;
    for (size_t i = 0; i < places_.size(); i++) {
      if (decide(i, places_[i], decided_)) {
        order_[places_[i]] = static_cast<uint32_t>(decided_.size() - 1);
      } else {
        source_rows_[open] = source_rows_[i];
        places_[open++] = places_[i];
      }
    }
    source_rows_.resize(open);
    places_.resize(open);
  }

  [[nodiscard]] Column finish() const { return decided_.take(order_); }

 private:
  Column decided_;
  std::vector<uint32_t> source_rows_;
  std::vector<uint32_t> places_;
  std::vector<uint32_t> order_;
};

Values evaluate_as(Type type, const Expression& node, const ColumnSource& source, RowIndexes rows) {
  check_contract(node.type == type, "an operand");
  return evaluate(node, source, rows);
}

constexpr Type kBool = {Kind::kBool};

Column evaluate_junction(const Expression& node, const ColumnSource& source, RowIndexes rows) {
  const bool deciding = node.op == Operator::kOr;
  Undecided result(kBool, rows);
  std::vector<uint8_t> met_null(rows.size());
  for (const Expression& operand : node.operands) {
    const Values values = evaluate_as(kBool, operand, source, result.rows());
    result.settle([&](size_t i, size_t place, Column& out) {
      if (values.is_null(i)) met_null[place] = 1;
      if (values.is_null(i) || values.is_true(i) != deciding) return false;
      out.push(int32_t{deciding});
      return true;
    });
  }
  result.settle([&](size_t, size_t place, Column& out) {
    met_null[place] != 0 ? out.push_nulls(1) : out.push(int32_t{!deciding});
    return true;
  });
  return result.finish();
}

Column evaluate_coalesce(const Expression& node, const ColumnSource& source, RowIndexes rows) {
  check_contract(!node.operands.empty(), "an operand");
  Undecided result(node.type, rows);
  for (const Expression& operand : node.operands) {
    const Values values = evaluate_as(node.type, operand, source, result.rows());
    result.settle([&](size_t i, size_t, Column& out) {
      if (values.is_null(i) && &operand != &node.operands.back()) return false;
      out.push_from(*values.column, values.index(i));
      return true;
    });
  }
  return result.finish();
}

Column evaluate_case(const Expression& node, const ColumnSource& source, RowIndexes rows) {
  check_contract(node.operands.size() % 2 == 1, "an operand");
  Undecided result(node.type, rows);
  for (size_t arm = 0; arm < node.operands.size(); arm += 2) {
    const bool is_last = arm + 1 == node.operands.size();
    std::optional<Values> condition;
    if (!is_last) condition = evaluate_as(kBool, node.operands[arm], source, result.rows());
    const auto holds = [&](size_t i) { return is_last || condition->is_true(i); };
    std::vector<uint32_t> taken;
    for (size_t i = 0; i < result.rows().size(); i++) {
      if (holds(i)) taken.push_back(result.rows()[i]);
    }
    const Values values = evaluate_as(node.type, node.operands[is_last ? arm : arm + 1], source, taken);
    size_t next = 0;
    result.settle([&](size_t i, size_t, Column& out) {
      if (holds(i)) out.push_from(*values.column, values.index(next++));
      return holds(i);
    });
  }
  return result.finish();
}

Column call_function(const Call& call) {
  if (call.node.op == Operator::kIsNull) {
    Column out(kBool);
    for (size_t row = 0; row < call.rows; row++) out.push(int32_t{call.operands.at(0).is_null(row)});
    return out;
  }
  if (call.node.op == Operator::kNot) {
    return call.map([&values = call.operand<int32_t>(0)](size_t row) { return !values.is_true(row); });
  }
  if (call.node.op < Operator::kCast) return call_comparison(call);
  return call.node.op < Operator::kLike ? call_number_function(call) : call_text_function(call);
}

}  // namespace

Values evaluate(const Expression& expression, const ColumnSource& source, RowIndexes rows) {
  if (rows.empty()) return Column(expression.type);
  switch (expression.op) {
    case Operator::kColumn:
      return source(expression.column, rows);
    case Operator::kConstant:
      return {expression.values, true};
    case Operator::kAnd:
    case Operator::kOr:
      return evaluate_junction(expression, source, rows);
    case Operator::kCoalesce:
      return evaluate_coalesce(expression, source, rows);
    case Operator::kCase:
      return evaluate_case(expression, source, rows);
    default:
      break;
  }
  Call call{expression, {}, rows.size()};
  for (const Expression& operand : expression.operands) call.operands.push_back(evaluate(operand, source, rows));
  const bool is_scalar =
      std::all_of(call.operands.begin(), call.operands.end(), [](const Values& values) { return values.is_scalar; });
  if (is_scalar) call.rows = 1;
  for (const Values& values : call.operands) QuickAttempt::spend(values.column->data().size() / 256);
  return {std::make_shared<const Column>(call_function(call)), is_scalar};
}

}  // namespace coppice
