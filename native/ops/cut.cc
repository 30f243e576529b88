#include "ops/cut.h"

namespace coppice {

void cut_versions(Store& store, std::vector<VersionId> versions, const sorted_map::Entries& catalog) {
  std::erase(versions, VersionId{0});
  std::ranges::sort(versions);
  const auto runs = store.runs(MapId::kLayoutNotes);
  const auto read_notes = [&](std::string_view prefix, const Layout::VisitNote& visit) {
    sorted_map::for_each(store.pool(), *runs, prefix, [&](std::string_view key, std::string_view note) {
      visit(key, note);
      return true;
    });
  };
  Notes notes;
  store.layout().cut(versions, read_notes, notes);
  store.commit({}, notes, catalog);
  store.layout().end_cut();
}

}  // namespace coppice
