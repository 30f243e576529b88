#include "ops/index_survey.h"

#include "index/run_cursor.h"

namespace coppice {

IndexSurvey survey_key_index(const View& view) {
  IndexSurvey survey;
  const KeySlices index = view.key_slices();
  for (const RunSlice& slice : index.slices) {
    IndexSurvey::OfRun& run = survey.runs.emplace_back(IndexSurvey::OfRun{.entries = slice.run->entries()});
    for (RunCursor cursor(view.store->pool(), {&slice, 1}, kLeastKey, Access::kScan); !cursor.done(); cursor.next()) {
      run.met++;
      run.live += view.live.contains(cursor.number()) ? 1 : 0;
    }
  }
  const auto levels = view.generation->stack(view.table->id).pieces();
  for (const LevelPointer& level : *levels) {
    survey.level_weights.push_back(level->weight);
    for (const RunPointer& run : level->all_runs()) survey.stored_entries += run->entries();
  }
  return survey;
}

}  // namespace coppice
