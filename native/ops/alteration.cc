#include "ops/alteration.h"

#include "column/convert.h"
#include "column/describe.h"
#include "ops/projection.h"
#include "ops/record_reader.h"

namespace coppice {

Alteration::Alteration(std::shared_ptr<Draft> draft, View rows, std::shared_ptr<const Table> table)
    : draft_(std::move(draft)),
      rows_(std::move(rows)),
      table_(std::move(table)),
      to_rewrite_(misread_by(*table_, rows_)),
      live_(rows_.live - to_rewrite_),
      groups_(rows_.groups_of(rows_.live)) {}

bool Alteration::may_break_not_null(const Group& group) const {
  const auto summary = GroupReader::summary(rows_, group);
  return std::any_of(table_->value_columns.begin(), table_->value_columns.end(),
                     [&](uint32_t i) { return table_->nullable[i] == 0 && summary.header(i).null_count > 0; });
}

Batch Alteration::fitted(Batch rows) const {
  for (const uint32_t i : table_->value_columns) {
    const auto fail = [&](const char* error_code, const std::string& cannot, size_t row) {
      throw Error(error_code, table_->describe_column(i) + " cannot " + cannot + ", because it holds " +
                                  describe(rows[i], row) + " for the key " + table_->describe_key(rows, row) +
                                  "; change that row first");
    };
    for (size_t row = 0; table_->nullable[i] == 0 && rows[i].may_have_nulls() && row < rows[i].size(); row++) {
      if (rows[i].is_null(row)) fail(code::kNullValue, "be NOT NULL", row);
    }
    if (rows[i].type() == table_->types[i]) continue;
    std::vector<uint8_t> failures(rows[i].size());
    Column converted = convert(rows[i], table_->types[i], failures);
    if (const auto found = std::find(failures.begin(), failures.end(), 1); found != failures.end()) {
      fail(code::kWrongType, "become " + table_->types[i].name(), static_cast<size_t>(found - failures.begin()));
    }
    rows[i] = std::move(converted);
  }
  return rows;
}

bool Alteration::apply_more() {
  for (size_t bytes = 0; next_group_ < groups_.size() && bytes < kBatchBytes; next_group_++) {
    const Group& group = *groups_[next_group_];
    const Selection rewritten(group.mask_of(to_rewrite_));
    if (rewritten.count() == 0 && !may_break_not_null(group)) continue;
    bytes += group.decoded_bytes;
    const GroupReader reader(rows_, group, Access::kScan);
    const auto read = [&](const Selection& selection) {
      Batch rows = rows_.table->empty_batch(table_->all_columns);
      reader.decode(table_->all_columns, selection, rows);
      return fitted(std::move(rows));
    };
    if (rewritten.count() > 0) {
      live_ = live_ | draft_->append(*table_, read(rewritten));
    } else {
      (void)read(Selection(group.mask_of(rows_.live)));
    }
  }
  if (next_group_ < groups_.size()) return false;
  draft_->stop_reviving(table_->id);
  draft_->set_live(table_, live_);
  return true;
}

}  // namespace coppice
