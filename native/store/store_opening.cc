// The part of Store that creates, opens, recovers and upgrades a repository.
#include "io/format.h"
#include "layout/layouts.h"
#include "store/store.h"

namespace coppice {
namespace {

bool contains(const std::vector<std::string>& names, std::string_view name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

// Whether the folder holds a repository. Throws if it holds none and `may_create` is false.
bool holds_repository(const Directory& directory, bool may_create) {
  const auto names = directory.names();
  const bool has_manifest = contains(names, format::kManifestName);
  const bool has_lock = contains(names, format::kLockName);
  // The usual case is spared the further listings.
  if (has_manifest && has_lock) return true;
  const bool has_log = !directory.numbers(format::kLogPrefix).empty();
  if (has_manifest || has_log || !directory.numbers(format::kPackPrefix).empty()) {
    if (has_lock || (has_manifest && has_log)) return true;
    throw Error(code::kInvalidArgument,
                directory.path() +
                    " is not a repository, but has files named as one's are (MANIFEST, log-N or "
                    "pack-N); choose another folder");
  }
  if (!may_create) throw Error(code::kUnknownRepository, "there is no repository in " + directory.path());
  return false;
}

// Opening reads these one after another. With a cold cache, the disk can fetch them together while the folder is
// synced.
void read_first_files_ahead(const Directory& directory) {
  directory.read_ahead(format::kManifestName, format::kPageBytes);
  for (const uint32_t log : directory.numbers(format::kLogPrefix)) {
    directory.read_ahead(Directory::numbered_name(format::kLogPrefix, log), format::kPageBytes);
  }
  // The lists of the catalog's runs are usually in the newest pack.
  if (const auto packs = directory.numbers(format::kPackPrefix); !packs.empty()) {
    directory.read_ahead(Directory::numbered_name(format::kPackPrefix, packs.back()), format::kFileHeaderBytes);
  }
}

}  // namespace

Store::Store(std::shared_ptr<FileSystem> files, const std::string& path, const StoreOptions& options)
    : write_buffer_bytes_(options.write_buffer_bytes),
      snapshots_(options.snapshots),
      directory_(std::move(files), path, fuse_),
      packs_(directory_, fuse_),
      pool_(packs_, options.buffer_pool_bytes) {
  // Asked before the lock too, so that a mistyped path gets no folder and no lock file.
  if (holds_repository(directory_, !options.layout_if_new.empty())) read_first_files_ahead(directory_);
  lock_ = directory_.lock();
  create_if_absent(options.layout_if_new);
  recover();
}

void Store::create_if_absent(const std::string& layout) {
  if (holds_repository(directory_, !layout.empty())) return;
  check_contract(make_layout(layout, *this) != nullptr, "unknown layout");
  ManifestFile::create(directory_, {.layout = layout, .first_log_file = kNoLogFile, .content = {}});
}

void Store::recover() {
  Manifest manifest = manifest_.load(pool_);
  directory_.set_before_writing([this] { manifest_.upgrade(); });
  // Creation writes the manifest first and names the log in it last. So it can be resumed after a crash, and a
  // lost manifest or log is never taken for a new repository.
  if (manifest.first_log_file == kNoLogFile) {
    directory_.prepare_to_write();
    Log::create_file(directory_, ++manifest.first_log_file);
    manifest_.publish(manifest);
  }
  layout_name_ = manifest.layout;
  layout_ = make_layout(layout_name_, *this);
  if (!layout_) {
    throw Error(code::kUnsupportedFormat,
                "the repository in " + directory_.path() + " has the layout " + layout_name_ + "; upgrade Coppice");
  }

  // The indexes get all their pieces at the end, since each addition copies a stack's list.
  Change indexes;
  PackRanges used;
  const auto replay = [&](Change change) {
    change.for_each_packed_block(
        [&](const Block& block) { used[block.page.pack].add(block.page.offset, block.page.end()); });
    Change::for_each_index(change, [&](auto id, auto& pieces) {
      std::ranges::move(std::exchange(pieces, {}), std::back_inserter(indexes.pieces(id)));
    });
    apply(change);
  };
  replay(std::move(manifest.content));
  const auto replay_record = [&](Bytes record, uint32_t version) {
    ByteReader in(record, "log record");
    Change change = Change::decode(pool_, in, version);
    add_to_backlog(change, record.size());
    replay(std::move(change));
  };
  // The space that a commit lacks may be held by a transaction that has just failed.
  log_ = std::make_unique<Log>(directory_, fuse_, manifest.first_log_file, replay_record, [this] { packs_.reclaim(); });
  indexes.groups = join_small_groups(generation_->groups().all());
  apply(indexes);
  if (const auto note = sorted_map::get(pool_, *runs(MapId::kLayoutNotes), kErasedKey)) {
    ByteReader in(as_bytes(*note), "list of erased records");
    show_erased(RecordSet::decode(in));
  }
  if (format_version() == format::kVersion && !directory_.is_read_only()) {
    directory_.remove_temporary_files();
    log_->remove_files_before(manifest.first_log_file);
    // The manifest and the log are durable by now, so no crash can bring back a pointer to any other page.
    packs_.reclaim_all_but(used);
  }
  tidy();
}

void Store::upgrade_manifest() {
  const std::shared_lock gate(commit_gate_);
  check_open();
  directory_.prepare_to_write();
}

void Store::upgrade_log() {
  directory_.check_writable();
  if (!log_->is_outdated()) return;
  const CommitPause pause(*this);
  check_open();
  if (log_->is_outdated()) log_->rotate();
}

}  // namespace coppice
