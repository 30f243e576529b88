#include "ops/table.h"

#include "base/error.h"
#include "column/describe.h"
#include "column/fingerprint.h"
#include "column/row_codec.h"

namespace coppice {

Table Table::decode(Bytes bytes) {
  ByteReader in(bytes, "schema");
  Table table;
  table.id = in.get<TableId>();
  table.name = as_text(in.get_sized());
  for (auto count = in.get<uint32_t>(); count > 0; count--) {
    auto& ids = table.column_ids.emplace_back();
    for (ByteReader list(in.get_sized(), "schema"); !list.done();) ids.push_back(list.get<uint64_t>());
    Column fallback(table.types.emplace_back(Type::decode(in)));
    table.nullable.push_back(in.get<uint8_t>());
    read_field(in, fallback);
    table.defaults.push_back(std::make_shared<const Constant>(std::move(fallback)));
    table.column_names.emplace_back(as_text(in.get_sized()));
  }
  table.has_row_ids = in.get<uint8_t>() != 0;
  for (auto count = in.get<uint32_t>(); count > 0; count--) {
    IndexDefinition& index = table.indexes.emplace_back(IndexDefinition{in.get<MapId>(), {}});
    for (auto parts = in.get<uint32_t>(); parts > 0; parts--) index.columns.push_back(in.get<uint32_t>());
    check_stored(
        is_secondary_index(index.id) && !index.columns.empty() && std::ranges::max(index.columns) < table.types.size(),
        "schema");
  }
  do {
    const auto position = in.get<uint32_t>();
    check_stored(position < table.types.size() && table.types[position].kind != Kind::kFloat64, "schema");
    table.key_columns.push_back(position);
    check_stored(table.key_columns.size() < 128, "schema");
  } while (!in.done());
  const bool has_one_int64 = table.key_columns.size() == 1 && table.types[table.key_columns[0]].kind == Kind::kInt64;
  check_stored(!table.has_row_ids || has_one_int64, "schema");
  table.derive();
  return table;
}

void Table::derive() {
  constexpr uint64_t kNeverStored = ~uint64_t{0};
  tags.clear();
  least_row_bytes = default_bytes = 0;
  all_columns = value_columns = all_rows(types.size());
  for (const uint32_t i : all_columns) {
    tags.push_back({column_ids[i].empty() ? kNeverStored : column_ids[i].front()});
    least_row_bytes += std::max(types[i].width(), sizeof(uint32_t));
    if (types[i].is_string()) default_bytes += defaults[i]->value().data().size();
  }
  for (size_t part = 0; part < key_columns.size(); part++) {
    tags[key_columns[part]].key_part = static_cast<uint8_t>(part + 1);
    std::erase(value_columns, key_columns[part]);
  }
  fingerprint_id = fingerprint_column_id(tags, types);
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
