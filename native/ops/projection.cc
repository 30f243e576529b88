#include "ops/projection.h"

#include "base/quick.h"
#include "column/convert.h"
#include "column/describe.h"
#include "ops/group_reader.h"

namespace coppice {
namespace {

bool have_same_default(const Table& table, const Table& target, uint32_t column) {
  uint8_t failed = 0;
  uint8_t differs = 0;
  const Column converted = convert(table.defaults[column]->value(), target.types[column], {&failed, 1});
  compare(converted, target.defaults[column]->value(), &differs);
  return failed == 0 && differs == 0;
}

// A column that two tables may read differently, and in which cases they do not.
struct ColumnMismatch {
  uint32_t column;
  bool defaults_agree;
  // One widens to the other, so a stored value that fits both is the same in both.
  bool types_agree;
};

std::vector<ColumnMismatch> find_mismatches(const Table& table, const Table& target) {
  std::vector<ColumnMismatch> mismatches;
  for (const uint32_t i : target.all_columns) {
    const Type own = table.types[i];
    const Type wanted = target.types[i];
    const bool are_null = table.defaults[i]->is_null() && target.defaults[i]->is_null();
    const bool defaults_agree = are_null || have_same_default(table, target, i);
    if (defaults_agree && own == wanted && table.column_ids[i] == target.column_ids[i]) continue;
    mismatches.push_back({i, defaults_agree, widens(own, wanted) || widens(wanted, own)});
  }
  return mismatches;
}

}  // namespace

View project(const View& view, const Table& target, Positions origins) {
  check_contract(origins.size() == target.types.size(), "a projection");
  const Table& own = *view.table;
  auto table = std::make_shared<Table>(target);
  table->id = own.id;
  table->indexes.clear();

  for (const uint32_t i : target.all_columns) {
    const uint32_t origin = origins[i];
    const auto key_part = origin == kNoColumn ? 0 : own.tags.at(origin).key_part;
    check_contract(key_part == target.tags[i].key_part, "a projection changes the key");
    table->column_ids[i].clear();
    if (origin == kNoColumn) continue;
    table->column_ids[i] = own.column_ids[origin];
    if (!widens(own.types[origin], target.types[i])) table->types[i] = own.types[origin];
    table->defaults[i] = own.types[origin] == table->types[i]
                             ? own.defaults[origin]
                             : std::make_shared<const Constant>(widen(own.defaults[origin]->value(), table->types[i]));
  }
  table->derive();
  View projected = view;
  projected.table = std::move(table);
  return projected;
}

RecordSet misread_by(const Table& target, const View& view) {
  check_contract(view.table->types.size() == target.types.size(), "tables that differ");
  const std::vector<ColumnMismatch> mismatches =
      view.table.get() == &target ? std::vector<ColumnMismatch>() : find_mismatches(*view.table, target);
  if (mismatches.empty()) return {};
  RecordSet misread_groups;
  for (const GroupPointer& group : view.groups_of(view.live)) {
    QuickAttempt::spend(mismatches.size());
    const auto summary = GroupReader::summary(view, *group);
    const auto reads_alike = [&](const ColumnMismatch& mismatch) {
      const auto own = summary.stored(*view.table, mismatch.column);
      const auto other = summary.stored(target, mismatch.column);
      if (!own || !other) return !own && !other && mismatch.defaults_agree;
      return own->column_id == other->column_id && mismatch.types_agree &&
             widens(own->type, target.types[mismatch.column]);
    };
    if (std::all_of(mismatches.begin(), mismatches.end(), reads_alike)) continue;
    misread_groups = misread_groups | group->records();
  }
  return view.live & misread_groups;
}

View view_of_all(std::span<const View> views) {
  const View& first = views.front();
  const auto generation =
      std::ranges::max_element(views, {}, [](const View& view) { return view.generation->number(); })->generation;
  KeyPaths paths;
  for (const View& view : views) paths.insert(paths.end(), view.key_paths.begin(), view.key_paths.end());
  if (std::all_of(views.begin(), views.end(), [&](const View& view) { return view.table == first.table; })) {
    return {first.store, generation, first.table, {}, std::move(paths), first.uncommitted, {}};
  }
  auto table = std::make_shared<Table>(*first.table);
  table->indexes.clear();
  const auto add = [](std::vector<uint64_t>& ids, uint64_t id) {
    if (std::find(ids.begin(), ids.end(), id) == ids.end()) ids.push_back(id);
  };
  for (const View& view : views) {
    check_contract(view.table->types == table->types && view.table->key_columns == table->key_columns, "unlike tables");

    for (const uint32_t i : table->all_columns) {
      for (const uint64_t id : view.table->column_ids[i]) add(table->column_ids[i], id);
    }
  }
  for (const View& view : views) {
    if (misread_by(*table, view).empty()) continue;
    throw Error(code::kSchemaMismatch, "the columns of table " + quote(table->name) +
                                           " have different histories in these versions; scan each, or use diff");
  }
  return {first.store, generation, std::move(table), {}, std::move(paths), nullptr, {}};
}

}  // namespace coppice
