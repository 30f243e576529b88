#include "ops/table.h"

#include "base/error.h"
#include "column/describe.h"
#include "column/fingerprint.h"

namespace coppice {

Table Table::decode(Bytes bytes) {
  ByteReader in(bytes, "schema");
  Table table;
  table.id = in.get<TableId>();
  table.name = as_text(in.get_sized());
  for (auto count = in.get<uint32_t>(); count > 0; count--) {
    table.tags.push_back({in.get<uint64_t>()});
    table.types.push_back(Type::decode(in));
    table.nullable.push_back(in.get<uint8_t>());
    table.column_names.emplace_back(as_text(in.get_sized()));
  }
  table.all_columns = table.value_columns = all_rows(table.types.size());
  do {
    const auto position = in.get<uint32_t>();
    check_stored(position < table.types.size() && table.types[position].kind != Kind::kFloat64, "schema");
    table.key_columns.push_back(position);
    check_stored(table.key_columns.size() < 128, "schema");
    table.tags[position].key_part = static_cast<uint8_t>(table.key_columns.size());
    std::erase(table.value_columns, position);
  } while (!in.done());
  table.fingerprint_id = fingerprint_column_id(table.tags);
  return table;
}

std::shared_ptr<const Table> Table::also_reading(std::shared_ptr<const Table> table,
                                                 const std::shared_ptr<const Table>& other) {
  const auto is_other = [&](const auto& candidate) { return candidate->id == other->id; };
  if (is_other(table) || std::any_of(table->aliases.begin(), table->aliases.end(), is_other)) return table;
  check_contract(table->types == other->types && table->key_columns == other->key_columns, "tables that differ");
  auto widened = std::make_shared<Table>(*table);
  widened->aliases.push_back(other);
  return widened;
}

Batch Table::empty_batch(Positions columns) const {
  Batch batch;
  batch.reserve(columns.size());
  for (const uint32_t position : columns) batch.emplace_back(types.at(position));
  return batch;
}

Keys Table::keys_of(const Batch& rows) const {
  std::vector<const Column*> columns;
  columns.reserve(key_columns.size());
  for (const uint32_t position : key_columns) columns.push_back(&rows[position]);
  return Keys::encode(columns);
}

std::string Table::describe_column(uint32_t position) const {
  return "column " + quote(column_names[position]) + " of table " + quote(name);
}

std::string Table::describe_key(const Batch& rows, size_t row) const {
  std::string text;
  for (const uint32_t position : key_columns) {
    text += (text.empty() ? "" : ", ") + column_names[position] + " = " + describe(rows[position], row);
  }
  return "(" + text + ")";
}

}  // namespace coppice
