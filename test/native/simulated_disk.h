#pragma once

#include <condition_variable>
#include <map>
#include <mutex>
#include <optional>
#include <set>

#include "io/file_system.h"

namespace coppice::testing {

// Folders in memory that know what has been synced. Safe to use from several threads.
class SimulatedDisk final : public FileSystem {
 public:
  enum class Fault : uint8_t {
    // The call does nothing. The writes that a sync was for stay readable, and never become durable, as on Linux.
    kError,
    kShortWrite,
    // From that call on, no file is made and none grows.
    kFullDisk,
    // That one call gives ENOSPC, even if it is a sync. A write first puts down all its bytes, which is the worst case.
    kNoSpace,
  };

  // The file system of one folder. A write that does not fit puts down what does, and fails.
  struct Volume {
    uint64_t capacity_bytes = UINT64_MAX;
    // A quota gives EDQUOT, and does not show in the free space.
    bool is_quota = false;
    // Even an overwrite needs free space.
    bool copies_on_write = false;
    bool has_holes = true;
    // Files open only for reading, and the folder cannot be changed or synced.
    bool is_read_only = false;
  };
  void set_volume(const std::string& folder, const Volume& volume);
  // It counts removed files that are still open.
  [[nodiscard]] uint64_t used_bytes(const std::string& folder);

  // Counts calls from now on, and fails one of them.
  void fail(size_t call, Fault fault);
  // Before each call that changes the folder, saves `variants` outcomes of a power cut as FOLDER-cut-0, -1, and so on.
  void cut_power_throughout(const std::string& folder, unsigned variants, uint32_t seed);
  // Ends both.
  void mend();
  // While it is set, each sync of a file waits before it counts as a call.
  void hold_syncs(bool holds);
  [[nodiscard]] size_t held_syncs();

  // The names of the calls since fail() or cut_power_throughout(); that of the one that failed, if any; the cuts so
  // far.
  struct Trail {
    std::vector<std::string> calls;
    std::string failed;
    size_t cuts = 0;
  };
  [[nodiscard]] Trail trail();

  // Variant 0 loses all that is not synced, and 1 keeps it. Any other drops, reorders and garbles it by `seed`.
  void copy_after_cut(const std::string& from, const std::string& to, unsigned variant, uint32_t seed);
  void remove_folder(const std::string& path);
  // These two count as no call. The file that is put is durable.
  void put_file(const std::string& path, const std::string& content);
  [[nodiscard]] std::string file_content(const std::string& path);

  std::unique_ptr<File> open(const std::string& path, Open mode) override;
  std::vector<std::string> list(const std::string& directory) override;
  void make_directory(const std::string& path) override;
  void check_write_access(const std::string& path) override;
  void sync_directory(const std::string& path) override;
  void rename(const std::string& from, const std::string& to) override;
  void remove(const std::string& path) override;
  std::optional<uint64_t> free_bytes(const std::string& directory) override;

 private:
  class OpenFile;
  // Without bytes it sets the file's size.
  struct Write {
    uint64_t offset;
    std::optional<std::string> bytes;

    void apply(std::string& content) const;
  };
  struct Inode {
    std::string durable;
    std::string current;
    std::vector<Write> unsynced;
    bool is_locked = false;
    size_t open_count = 0;
    // The numbers of the sectors that take no space.
    std::set<uint64_t> holes;

    [[nodiscard]] uint64_t allocated_bytes() const;
  };
  using Entries = std::map<std::string, std::shared_ptr<Inode>>;
  // Either name may be empty. A rename has both, and is atomic.
  struct Edit {
    std::string removed;
    std::string added;
    std::shared_ptr<Inode> inode;

    void apply(Entries& entries) const;
  };
  struct Folder {
    Entries durable;
    Entries current;
    std::vector<Edit> unsynced;
    Volume volume;
    std::vector<std::weak_ptr<Inode>> removed;

    [[nodiscard]] uint64_t used_bytes() const;
    [[nodiscard]] uint64_t room() const {
      return volume.capacity_bytes - std::min(volume.capacity_bytes, used_bytes());
    }
    void edit(const Edit& change) { unsynced.emplace_back(change).apply(current); }
  };

  // These need mutex_. The first returns whether the call is to fail, and the second throws if so.
  bool begin_call(const char* name, bool changes, bool needs_space = false);
  void pass_call(const char* name, const std::string& path, bool changes, bool needs_space = false);
  void check_writable(const char* name, const std::string& folder);
  [[nodiscard]] size_t bytes_before_fault(size_t size) const;
  [[noreturn]] void throw_fault(const char* name, const std::string& path) const;
  [[nodiscard]] static Folder after_cut(const Folder& folder, unsigned variant, uint32_t seed);

  std::mutex mutex_;
  std::condition_variable syncs_resumed_;
  bool holds_syncs_ = false;
  size_t held_syncs_ = 0;
  std::map<std::string, Folder> folders_;
  Trail trail_;
  bool is_watching_ = false;
  std::optional<size_t> failing_call_;
  Fault fault_ = Fault::kError;
  std::string cut_folder_;
  unsigned variants_ = 0;
  uint32_t seed_ = 0;
};

}  // namespace coppice::testing
