// The entry point. test/native has another, which puts a simulated disk under the same engine.
#include "binding/exports.h"

namespace coppice::binding {

std::shared_ptr<FileSystem> addon_file_system() { return posix_file_system(); }

NODE_API_MODULE(coppice, export_all)

}  // namespace coppice::binding
