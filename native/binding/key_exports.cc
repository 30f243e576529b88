#include "base/quick.h"
#include "binding/exports.h"
#include "binding/values.h"
#include "ops/hash_set_digest.h"
#include "ops/key_lists.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

template <Buffer (*List)(std::span<const View>, Bytes, size_t)>
Napi::Value list_range(Call call) {
  return run_quickly(call.Env(),
                     [views = views_of(call[0]), bounds = copy_bytes(call[1]), limit = whole_number(call[2])] {
                       return reply_with(List(views, as_bytes(bounds), limit));
                     });
}

Napi::Value count_keys_of(Call call) {
  return run_quickly(
      call.Env(), [view = object_of<const View>(call[0]), bounds = copy_bytes(call[1]), limit = whole_number(call[2])] {
        return reply_with(uint64_t{count_keys(*view, as_bytes(bounds), limit)});
      });
}

Napi::Value read_rows_of(Call call) {
  return run_quickly(call.Env(), [view = object_of<const View>(call[0]), keys = copy_bytes(call[1])] {
    return reply_with(read_rows(*view, as_bytes(keys)));
  });
}

Napi::Value start_key_tracker(Call call) {
  return handle_to(call.Env(), std::make_shared<KeyTracker>(*object_of<const View>(call[0])));
}

Napi::Value mark_keys_seen(Call call) {
  return run_quickly(call.Env(), [tracker = object_of<KeyTracker>(call[0]), keys = copy_bytes(call[1])] {
    return reply_with(tracker->mark_seen(as_bytes(keys)));
  });
}

Napi::Value unseen_rows(Call call) {
  return handle_to(call.Env(), std::make_shared<const View>(object_of<KeyTracker>(call[0])->unseen()));
}

Buffer hash_each(Bytes bytes, std::span<const uint32_t> bounds, size_t size) {
  Buffer hashes;
  hashes.reserve(bounds.size() / 2 * size);
  for (; bounds.size() >= 2; bounds = bounds.subspan(2)) {
    check_contract(bounds[0] <= bounds[1] && bounds[1] <= bytes.size(), "a span");
    hashes.append(Bytes(sha256(bytes.subspan(bounds[0], bounds[1] - bounds[0]))).first(size));
  }
  return hashes;
}

Napi::Value hash_spans(Call call) {
  return run_quickly(call.Env(), [bytes = copy_bytes(call[0]), bounds = positions(call[1]),
                                  size = whole_number(call[2], sizeof(Sha256))] {
    QuickAttempt::spend(bytes.size() + bounds.size() * sizeof(uint32_t));
    return reply_with(hash_each(as_bytes(bytes), bounds, size));
  });
}

}  // namespace

void export_keys(Napi::Object exports) {
  define(exports, "listKeys", list_range<list_keys>);
  define(exports, "listRows", list_range<list_rows>);
  define(exports, "countKeys", count_keys_of);
  define(exports, "readRows", read_rows_of);
  define(exports, "startKeyTracker", start_key_tracker);
  define(exports, "markKeysSeen", mark_keys_seen);
  define(exports, "unseenRows", unseen_rows);
  define(exports, "hashSpans", hash_spans);
}

}  // namespace coppice::binding
