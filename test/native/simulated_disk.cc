#include "simulated_disk.h"

#include <random>

#include "base/error.h"

namespace coppice::testing {
namespace {

constexpr size_t kSectorBytes = 512;

[[noreturn]] void throw_failure(const char* call, const std::string& path) {
  throw Error(code::kIoError, std::string("cannot ") + call + " " + path + ": simulated fault");
}

std::string folder_of(const std::string& path) { return path.substr(0, path.rfind('/')); }
std::string name_of(const std::string& path) { return path.substr(path.rfind('/') + 1); }

}  // namespace

void SimulatedDisk::Write::apply(std::string& content) const {
  if (!bytes) return content.resize(offset);
  content.resize(std::max<size_t>(content.size(), offset + bytes->size()));
  content.replace(offset, bytes->size(), *bytes);
}

uint64_t SimulatedDisk::Inode::allocated_bytes() const { return current.size() - holes.size() * kSectorBytes; }

uint64_t SimulatedDisk::Folder::used_bytes() const {
  uint64_t bytes = 0;
  for (const auto& [name, inode] : current) bytes += inode->allocated_bytes();
  for (const auto& weak : removed) {
    if (const auto inode = weak.lock(); inode && inode->open_count > 0) bytes += inode->allocated_bytes();
  }
  return bytes;
}

void SimulatedDisk::Edit::apply(Entries& entries) const {
  entries.erase(removed);
  if (!added.empty()) entries[added] = inode;
}

class SimulatedDisk::OpenFile final : public File {
 public:
  OpenFile(SimulatedDisk& disk, std::string path, std::shared_ptr<Inode> inode)
      : disk_(disk), path_(std::move(path)), inode_(std::move(inode)) {
    inode_->open_count++;
  }
  ~OpenFile() override {
    const std::lock_guard lock(disk_.mutex_);
    if (has_lock_) inode_->is_locked = false;
    inode_->open_count--;
  }
  OpenFile(const OpenFile&) = delete;
  OpenFile& operator=(const OpenFile&) = delete;

  Buffer read(uint64_t offset, size_t size) override {
    const std::lock_guard lock(disk_.mutex_);
    disk_.pass_call("read", path_, false);
    const std::string_view content = inode_->current;
    return Buffer(as_bytes(content.substr(std::min<size_t>(offset, content.size()), size)));
  }

  void write(uint64_t offset, Bytes bytes) override {
    const std::lock_guard lock(disk_.mutex_);
    const bool fails = disk_.begin_call("write", true, offset + bytes.size() > inode_->current.size());
    if (fails) bytes = bytes.first(disk_.bytes_before_fault(bytes.size()));
    const Folder& folder = disk_.folders_[folder_of(path_)];
    const uint64_t overwritable = folder.volume.copies_on_write ? 0 : size_from(offset);
    const bool fits = bytes.size() <= overwritable || bytes.size() - overwritable <= folder.room();
    if (!fits) bytes = bytes.first(overwritable + folder.room());
    if (!bytes.empty()) change({offset, std::string(as_text(bytes))});
    if (fails) disk_.throw_fault("write", path_);
    if (!fits) throw_io_error("write", path_, folder.volume.is_quota ? EDQUOT : ENOSPC);
  }

  void punch_hole(uint64_t offset, uint64_t size) override {
    const std::lock_guard lock(disk_.mutex_);
    disk_.pass_call("punch", path_, true);
    size = std::min(size, size_from(offset));
    if (size == 0 || !disk_.folders_[folder_of(path_)].volume.has_holes) return;
    change({offset, std::string(size, '\0')});
    for (uint64_t sector = (offset + kSectorBytes - 1) / kSectorBytes; sector < (offset + size) / kSectorBytes;
         sector++) {
      inode_->holes.insert(sector);
    }
  }

  uint64_t allocated_bytes() override {
    const std::lock_guard lock(disk_.mutex_);
    disk_.pass_call("measure", path_, false);
    return inode_->allocated_bytes();
  }

  void sync() override {
    std::unique_lock lock(disk_.mutex_);
    disk_.held_syncs_++;
    disk_.syncs_resumed_.wait(lock, [&] { return !disk_.holds_syncs_; });
    disk_.held_syncs_--;
    if (disk_.begin_call("sync", true)) {
      std::erase_if(inode_->unsynced, [](const Write& write) { return write.bytes.has_value(); });
      disk_.throw_fault("sync", path_);
    }
    for (const Write& write : std::exchange(inode_->unsynced, {})) write.apply(inode_->durable);
  }

  void truncate(uint64_t size) override {
    const std::lock_guard lock(disk_.mutex_);
    disk_.pass_call("truncate", path_, true);
    change({size, std::nullopt});
  }

  uint64_t size() override {
    const std::lock_guard lock(disk_.mutex_);
    disk_.pass_call("measure", path_, false);
    return inode_->current.size();
  }

  bool try_lock() override {
    const std::lock_guard lock(disk_.mutex_);
    disk_.pass_call("lock", path_, false);
    has_lock_ = !std::exchange(inode_->is_locked, true);
    return has_lock_;
  }

  void read_ahead(uint64_t /*offset*/, size_t /*size*/) override {}
  void expect_scattered_reads() override {}
  void write_behind(uint64_t /*offset*/, size_t /*size*/) override {}

 private:
  [[nodiscard]] uint64_t size_from(uint64_t offset) const {
    return inode_->current.size() - std::min<uint64_t>(offset, inode_->current.size());
  }

  void change(const Write& write) {
    disk_.check_writable("write", folder_of(path_));
    inode_->unsynced.emplace_back(write).apply(inode_->current);
    auto& holes = inode_->holes;
    holes.erase(holes.lower_bound(write.offset / kSectorBytes),
                write.bytes ? holes.upper_bound((write.offset + write.bytes->size() - 1) / kSectorBytes) : holes.end());
  }

  SimulatedDisk& disk_;
  std::string path_;
  std::shared_ptr<Inode> inode_;
  bool has_lock_ = false;
};

bool SimulatedDisk::begin_call(const char* name, bool changes, bool needs_space) {
  if (!is_watching_) return false;
  const size_t call = trail_.calls.size();
  trail_.calls.emplace_back(name);
  for (unsigned variant = 0; changes && variant < variants_; variant++) {
    const size_t cut = trail_.cuts++;
    folders_[cut_folder_ + "-cut-" + std::to_string(cut)] =
        after_cut(folders_[cut_folder_], variant, seed_ + static_cast<uint32_t>(cut));
  }
  const bool fails =
      failing_call_ && (fault_ == Fault::kFullDisk ? needs_space && call >= *failing_call_ : call == *failing_call_);
  if (fails) trail_.failed = name;
  return fails;
}

void SimulatedDisk::pass_call(const char* name, const std::string& path, bool changes, bool needs_space) {
  if (begin_call(name, changes, needs_space)) throw_fault(name, path);
}

void SimulatedDisk::check_writable(const char* name, const std::string& folder) {
  if (folders_[folder].volume.is_read_only) throw_io_error(name, folder, EROFS);
}

size_t SimulatedDisk::bytes_before_fault(size_t size) const {
  if (fault_ == Fault::kNoSpace) return size;
  return fault_ == Fault::kShortWrite ? size / 2 : 0;
}

void SimulatedDisk::throw_fault(const char* name, const std::string& path) const {
  if (fault_ == Fault::kFullDisk || fault_ == Fault::kNoSpace) throw_io_error(name, path, ENOSPC);
  throw_failure(name, path);
}

SimulatedDisk::Folder SimulatedDisk::after_cut(const Folder& folder, unsigned variant, uint32_t seed) {
  std::mt19937 random(seed);
  const auto lands = [&] { return variant < 2 ? variant == 1 : random() % 3 != 0; };
  Entries entries = folder.durable;
  for (const Edit& edit : folder.unsynced) {
    if (lands()) edit.apply(entries);
  }
  for (auto& [name, inode] : entries) {
    std::vector<Write> landed;
    for (const Write& write : inode->unsynced) {
      if (!write.bytes && lands()) landed.push_back(write);
      const std::string bytes = write.bytes.value_or("");
      for (size_t at = 0, size = 0; at < bytes.size(); at += size) {
        size = kSectorBytes - (write.offset + at) % kSectorBytes;
        std::string sector = bytes.substr(at, size);
        if (variant >= 2 && random() % 8 == 0)
          std::ranges::generate(sector, [&] { return static_cast<char>(random()); });
        if (lands()) landed.push_back({write.offset + at, std::move(sector)});
      }
    }
    if (variant >= 2) std::shuffle(landed.begin(), landed.end(), random);
    std::string content = inode->durable;
    for (const Write& write : landed) write.apply(content);
    inode = std::make_shared<Inode>(Inode{content, content, {}, false, 0, {}});
  }
  return {entries, entries, {}, {}, {}};
}

void SimulatedDisk::set_volume(const std::string& folder, const Volume& volume) {
  const std::lock_guard lock(mutex_);
  folders_[folder].volume = volume;
}

uint64_t SimulatedDisk::used_bytes(const std::string& folder) {
  const std::lock_guard lock(mutex_);
  return folders_[folder].used_bytes();
}

std::optional<uint64_t> SimulatedDisk::free_bytes(const std::string& directory) {
  const std::lock_guard lock(mutex_);
  const Folder& folder = folders_[directory];
  if (folder.volume.is_quota || folder.volume.capacity_bytes == UINT64_MAX) return std::nullopt;
  return folder.room();
}

void SimulatedDisk::fail(size_t call, Fault fault) {
  const std::lock_guard lock(mutex_);
  is_watching_ = true;
  trail_ = {};
  failing_call_ = call;
  fault_ = fault;
}

void SimulatedDisk::cut_power_throughout(const std::string& folder, unsigned variants, uint32_t seed) {
  const std::lock_guard lock(mutex_);
  is_watching_ = true;
  trail_ = {};
  cut_folder_ = folder;
  variants_ = variants;
  seed_ = seed;
}

void SimulatedDisk::mend() {
  const std::lock_guard lock(mutex_);
  is_watching_ = false;
  failing_call_.reset();
  variants_ = 0;
}

SimulatedDisk::Trail SimulatedDisk::trail() {
  const std::lock_guard lock(mutex_);
  return trail_;
}

void SimulatedDisk::copy_after_cut(const std::string& from, const std::string& to, unsigned variant, uint32_t seed) {
  const std::lock_guard lock(mutex_);
  folders_[to] = after_cut(folders_[from], variant, seed);
}

void SimulatedDisk::remove_folder(const std::string& path) {
  const std::lock_guard lock(mutex_);
  folders_.erase(path);
}

void SimulatedDisk::put_file(const std::string& path, const std::string& content) {
  const std::lock_guard lock(mutex_);
  Folder& folder = folders_[folder_of(path)];
  folder.durable[name_of(path)] = folder.current[name_of(path)] =
      std::make_shared<Inode>(Inode{content, content, {}, false, 0, {}});
}

std::string SimulatedDisk::file_content(const std::string& path) {
  const std::lock_guard lock(mutex_);
  return folders_[folder_of(path)].current.at(name_of(path))->current;
}

std::unique_ptr<File> SimulatedDisk::open(const std::string& path, Open mode) {
  const std::lock_guard lock(mutex_);
  Folder& folder = folders_[folder_of(path)];
  const bool is_new = !folder.current.contains(name_of(path));
  const bool may_create = mode == Open::kOrCreate || mode == Open::kTruncated;
  pass_call("open", path, may_create, is_new);
  if (mode != Open::kReadOnly) check_writable("open", folder_of(path));
  if (is_new && !may_create) throw_failure("open", path);
  if (is_new) folder.edit({"", name_of(path), std::make_shared<Inode>()});
  const auto inode = folder.current[name_of(path)];
  if (!is_new && mode == Open::kTruncated) inode->unsynced.emplace_back(Write{0, std::nullopt}).apply(inode->current);
  return std::make_unique<OpenFile>(*this, path, inode);
}

std::vector<std::string> SimulatedDisk::list(const std::string& directory) {
  const std::lock_guard lock(mutex_);
  pass_call("list", directory, false);
  std::vector<std::string> names;
  for (const auto& [name, inode] : folders_[directory].current) names.push_back(name);
  return names;
}

void SimulatedDisk::make_directory(const std::string& path) {
  const std::lock_guard lock(mutex_);
  pass_call("create", path, false);
}

void SimulatedDisk::check_write_access(const std::string& path) {
  const std::lock_guard lock(mutex_);
  pass_call("access", path, false);
  check_writable("write", folders_.contains(path) ? path : folder_of(path));
}

void SimulatedDisk::hold_syncs(bool holds) {
  const std::lock_guard lock(mutex_);
  holds_syncs_ = holds;
  syncs_resumed_.notify_all();
}

size_t SimulatedDisk::held_syncs() {
  const std::lock_guard lock(mutex_);
  return held_syncs_;
}

void SimulatedDisk::sync_directory(const std::string& path) {
  const std::lock_guard lock(mutex_);
  pass_call("sync", path, true);
  check_writable("sync", path);
  Folder& folder = folders_[path];
  folder.durable = folder.current;
  folder.unsynced.clear();
}

void SimulatedDisk::rename(const std::string& from, const std::string& to) {
  const std::lock_guard lock(mutex_);
  pass_call("rename", from, true);
  Folder& folder = folders_[folder_of(from)];
  folder.edit({name_of(from), name_of(to), folder.current.at(name_of(from))});
}

void SimulatedDisk::remove(const std::string& path) {
  const std::lock_guard lock(mutex_);
  pass_call("remove", path, true);
  check_writable("remove", folder_of(path));
  Folder& folder = folders_[folder_of(path)];
  if (const auto found = folder.current.find(name_of(path)); found != folder.current.end()) {
    folder.removed.emplace_back(found->second);
  }
  folder.edit({name_of(path), "", nullptr});
}

}  // namespace coppice::testing
