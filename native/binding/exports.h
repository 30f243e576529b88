// The addon's functions, by subject. src/engine/addon.ts gives their signatures and contracts.
#pragma once

#include <napi.h>

#include "io/file_system.h"

namespace coppice::binding {

// The entry point defines it.
std::shared_ptr<FileSystem> addon_file_system();

Napi::Object export_all(Napi::Env env, Napi::Object exports);
void export_store(Napi::Object exports);
void export_reads(Napi::Object exports);
void export_keys(Napi::Object exports);
void export_indexes(Napi::Object exports);
void export_writes(Napi::Object exports);
void export_schemas(Napi::Object exports);
void export_comparisons(Napi::Object exports);
void export_history(Napi::Object exports);
void export_compaction(Napi::Object exports);
void export_maintenance(Napi::Object exports);

}  // namespace coppice::binding
