// The operators whose result is NULL wherever an operand is.
#pragma once

#include "base/error.h"
#include "expr/expression.h"

namespace coppice {

struct Call {
  const Expression& node;
  std::vector<Values> operands;
  size_t rows;

  // Checks the width, so that a mistyped expression is an error and never a stray read.
  template <class T>
  [[nodiscard]] const Values& operand(size_t position) const {
    const size_t width = std::is_same_v<T, std::string_view> ? 0 : sizeof(T);
    check_contract(position < operands.size() && operands[position].column->width() == width, "an operand");
    return operands[position];
  }

  // Builds the result from value_of(row), which may return an empty optional for NULL.
  template <class ValueOf>
  [[nodiscard]] Column map(ValueOf value_of) const {
    const bool may_be_null =
        std::any_of(operands.begin(), operands.end(), [](const Values& v) { return v.column->may_have_nulls(); });
    Column out(node.type);
    for (size_t row = 0; row < rows; row++) {
      if (may_be_null &&
          std::any_of(operands.begin(), operands.end(), [&](const Values& v) { return v.is_null(row); })) {
        out.push_nulls(1);
      } else {
        push(out, value_of(row));
      }
    }
    return out;
  }

 private:
  template <class T>
  static void push(Column& out, const T& value) {
    if constexpr (requires { value.has_value(); }) {
      return value ? push(out, *value) : out.push_nulls(1);
    } else if constexpr (std::is_same_v<T, bool>) {
      push(out, int32_t{value});
    } else if constexpr (std::is_convertible_v<T, std::string_view>) {
      check_contract(out.width() == 0, "a result");
      out.push_string(value);
    } else {
      check_contract(out.width() == sizeof(T), "a result");
      out.push(value);
    }
  }
};

Column call_comparison(const Call& call);
Column call_number_function(const Call& call);
Column call_text_function(const Call& call);

}  // namespace coppice
