// The frames of the MANIFEST file. Each is an edit, and the first is the edit that makes a manifest out of nothing.
#pragma once

#include <compare>

#include "store/change.h"

namespace coppice {

// In the manifest of a repository that is still being created.
inline constexpr uint32_t kNoLogFile = 0;

// The last checkpoint. The repository is its content, plus the log from `first_log_file` on.
struct Manifest {
  std::string layout;
  uint32_t first_log_file = kNoLogFile;
  Change content;
};

// Names an entry of a manifest: a row group by its first record, or a run or level by its index and its position there.
struct ManifestKey {
  enum class Kind : uint8_t { kGroup = 1, kRun = 2, kLevel = 3 };

  Kind kind = Kind::kGroup;
  uint64_t id = 0;
  uint64_t position = 0;

  auto operator<=>(const ManifestKey&) const = default;
};

// What an edit makes obsolete in its file.
struct ObsoleteEntries {
  // An estimate, which includes the edit's own removals.
  uint64_t bytes = 0;
  // Whether one of them holds a block itself, and so perhaps a key that is to be erased.
  bool hold_data = false;
};

// Appends the edit that turns `before` into `after`. An entry counts as unchanged if both point at the same object.
ObsoleteEntries encode_edit(const Manifest& before, const Manifest& after, Buffer& out);

// Applies edits in order. Entries are decoded only at the end, because one that a later edit replaces may point into a
// pack that is gone.
class ManifestReplay {
 public:
  // Throws CORRUPT if the edit is malformed.
  void apply(Bytes edit);
  [[nodiscard]] bool is_empty() const { return !has_edits_; }
  // The sum of ObsoleteEntries::bytes for the edits after the first.
  [[nodiscard]] uint64_t obsolete_bytes() const { return obsolete_bytes_; }
  [[nodiscard]] Manifest finish(BufferPool& pool) const;

 private:
  bool has_edits_ = false;
  // It has no groups and no indexes.
  Manifest fields_;
  std::map<ManifestKey, std::string> entries_;
  uint64_t obsolete_bytes_ = 0;
};

}  // namespace coppice
