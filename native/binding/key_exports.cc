#include "base/parallel.h"
#include "base/quick.h"
#include "binding/exports.h"
#include "binding/values.h"
#include "ops/hash_set_digest.h"
#include "ops/key_lists.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

Napi::Value list_keys_of(Call call) {
  return run_quickly(call.Env(),
                     [views = views_of(call[0]), bounds = copy_bytes(call[1]), limit = whole_number(call[2])] {
                       return reply_with(list_keys(views, as_bytes(bounds), limit));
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

Napi::Value strike_keys_of(Call call) {
  return run_quickly(call.Env(), [view = object_of<const View>(call[0]), keys = copy_bytes(call[1])]() -> Reply {
    return [struck = std::make_shared<StruckKeys>(strike_keys(*view, as_bytes(keys)))](Napi::Env env) {
      auto result = Napi::Object::New(env);
      result.Set("found", to_javascript(env, struck->found));
      result.Set("rest", handle_to(env, std::make_shared<const View>(struck->rest)));
      return result;
    };
  });
}

Buffer hash_each(Bytes bytes, std::span<const uint32_t> bounds, size_t size) {
  constexpr size_t kSpansPerTask = 4096;
  const size_t count = bounds.size() / 2;
  Buffer hashes;
  uint8_t* out = hashes.extend(count * size);
  for_each_in_parallel((count + kSpansPerTask - 1) / kSpansPerTask, count > 2 * kSpansPerTask, [&](size_t task) {
    for (size_t i = task * kSpansPerTask; i < std::min(count, (task + 1) * kSpansPerTask); i++) {
      const uint32_t start = bounds[2 * i];
      const uint32_t end = bounds[2 * i + 1];
      check_contract(start <= end && end <= bytes.size(), "a span");
      std::memcpy(out + i * size, sha256(bytes.subspan(start, end - start)).data(), size);
    }
  });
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
  define(exports, "listKeys", list_keys_of);
  define(exports, "countKeys", count_keys_of);
  define(exports, "readRows", read_rows_of);
  define(exports, "strikeKeys", strike_keys_of);
  define(exports, "hashSpans", hash_spans);
}

}  // namespace coppice::binding
