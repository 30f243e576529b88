#include "binding/exports.h"
#include "binding/values.h"
#include "ops/diff.h"
#include "ops/digest.h"
#include "ops/reapply.h"
#include "ops/write.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

struct ArrayNumbers {
  // 0 for a column that is left out, 1 for given values, and 2 for defaults.
  uint32_t presence;
  // Bits for the validity, offsets, values and dictionary that follow.
  uint32_t parts;
  uint32_t form, width, length, first_bit;
  uint32_t multiplier, multiplier_exponent, divisor, divisor_exponent;
};

Int128 scaled(uint32_t factor, uint32_t exponent) {
  Int128 product = 0;
  check_contract(!__builtin_mul_overflow(power_of_ten(exponent), factor, &product), "a scale");
  return product;
}

// Copied, because JavaScript may change or detach the buffers while another thread reads them.
std::vector<std::optional<ArrowArray>> copy_arrow_arrays(Napi::Value value) {
  const auto flat = value.As<Napi::Array>();
  const std::string numbers = copy_bytes(flat.Get(0U));
  uint32_t next_part = 1;
  std::vector<std::optional<ArrowArray>> arrays;
  for (ByteReader in(as_bytes(numbers), "list of arrays"); !in.done();) {
    const auto given = in.get<ArrayNumbers>();
    arrays.emplace_back();
    if (given.presence == 0) continue;
    check_contract(given.form <= static_cast<uint32_t>(ArrowArray::Form::kString) && given.first_bit < 8, "an array");
    ArrowArray& array = arrays.back().emplace();
    array.form = static_cast<ArrowArray::Form>(given.form);
    array.holds_defaults = given.presence == 2;
    array.width = given.width;
    array.length = given.length;
    array.first_bit = given.first_bit;
    array.multiplier = scaled(given.multiplier, given.multiplier_exponent);
    array.divisor = scaled(given.divisor, given.divisor_exponent);
    uint32_t parts = given.parts;
    for (Buffer* part : {&array.validity, &array.offsets, &array.values}) {
      if ((parts & 1) != 0) part->append(borrow_bytes(flat.Get(next_part++)));
      parts >>= 1;
    }
    if (parts != 0) array.dictionary = object_of<const std::vector<ArrowArray>>(flat.Get(next_part++));
  }
  return arrays;
}

Napi::Value copy_dictionary(Call call) {
  auto chunks = std::make_shared<std::vector<ArrowArray>>();
  for (auto& chunk : copy_arrow_arrays(call[0])) chunks->push_back(std::move(chunk).value());
  return handle_to(call.Env(), chunks);
}

Napi::Value begin(Call call) {
  return run_quickly(call.Env(),
                     [store = object_of<Store>(call[0]), parent = object_of<const Version>(call[1]),
                      branch = text(call[2])] { return reply_with(std::make_shared<Draft>(store, parent, branch)); });
}

Napi::Value view_of_draft(Call call) {
  return handle_to(call.Env(),
                   std::make_shared<const View>(object_of<Draft>(call[0])->view(object_of<const Table>(call[1]))));
}

Napi::Value start_write(Call call) {
  return handle_to(call.Env(), std::make_shared<Write>(object_of<Draft>(call[0]), object_of<const Table>(call[1]),
                                                       enumerator(call[2], Write::Mode::kPatch)));
}

Napi::Value start_adoption(Call call) {
  return handle_to(call.Env(), std::make_shared<Write>(object_of<Draft>(call[0]), object_of<const Table>(call[1]),
                                                       *object_of<const View>(call[2])));
}

Napi::Value write_rows(Call call) {
  return run_quickly(call.Env(), [write = object_of<Write>(call[0]), rows = copy_bytes(call[1])] {
    write->add_rows(as_bytes(rows));
    return no_reply();
  });
}

Napi::Value write_at_once(Call call) {
  return run_quickly(call.Env(), [draft = object_of<Draft>(call[0]), table = object_of<const Table>(call[1]),
                                  mode = enumerator(call[2], Write::Mode::kPatch), rows = copy_bytes(call[3])] {
    Write write(draft, table, mode);
    write.add_rows(as_bytes(rows));
    return reply_with(write.finish());
  });
}

Napi::Value write_arrow(Call call) {
  const auto write = object_of<Write>(call[0]);
  const auto arrays = std::make_shared<std::vector<std::optional<ArrowArray>>>(copy_arrow_arrays(call[1]));
  return run_in_background(call.Env(), [write, arrays, rows = whole_number(call[2], kMaxGroupRows)] {
    write->add_arrow(std::move(*arrays), rows);
    return no_reply();
  });
}

Napi::Value finish_write(Call call) {
  return run_quickly(call.Env(), [write = object_of<Write>(call[0])] { return reply_with(write->finish()); });
}

Napi::Value set_table(Call call) {
  const auto draft = object_of<Draft>(call[0]);
  const auto table = object_of<const Table>(call[1]);
  call[2].IsUndefined() ? draft->set_live(table, {}) : draft->take_whole(table, *object_of<const View>(call[2]));
  return call.Env().Undefined();
}

Reply reply_with_hash(const std::optional<Sha256>& hash) {
  return [hash](Napi::Env env) { return hash ? to_javascript(env, Bytes(*hash)) : env.Undefined(); };
}

Napi::Value digest(Call call) {
  return run_quickly(call.Env(), [draft = object_of<Draft>(call[0]), table = object_of<const Table>(call[1])] {
    const View view = draft->view(table);
    const RecordSet parent = draft->parent_records(table->id);
    return reply_with_hash(digest_changes(view, parent - view.live, view, view.live - parent));
  });
}

Napi::Value digest_by_value(Call call) {
  return run_in_background(call.Env(), [from = object_of<const View>(call[0]), to = object_of<const View>(call[1]),
                                        origins = positions(call[2])] {
    const auto [removed, added] = Diff(*from, *to, origins).changed_records();
    return reply_with_hash(digest_changes(*from, removed, *to, added));
  });
}

Napi::Value commit(Call call) {
  const auto draft = object_of<Draft>(call[0]);
  const VersionId id = whole_number(call[1], kVersionLimit);
  const auto merged = call[3].IsUndefined() ? nullptr : object_of<const Version>(call[3]);
  const auto after = call[4].IsUndefined() ? nullptr : object_of<const Log::Frame>(call[4]);
  return run_quickly(call.Env(), [draft, id, merged, after, entries = catalog_entries(call[2])]() -> Reply {
    return [staged = draft->commit(id, merged.get(), entries, after), after](Napi::Env env) {
      auto pair = Napi::Array::New(env, 2);
      pair.Set(0U, handle_to(env, staged.version));
      if (staged.ticket) pair.Set(1U, staged.ticket == after ? env.Null() : handle_to(env, staged.ticket));
      return pair;
    };
  });
}

Napi::Value sync_staged(Call call) {
  const auto store = object_of<Store>(call[0]);
  Work work = [store] {
    store->sync_staged();
    return no_reply();
  };
  return run_in_background(call.Env(), std::move(work), [store] { store->tidy(); });
}

Napi::Value check_durable(Call call) {
  const auto frame = object_of<const Log::Frame>(call[0]);
  check_contract(frame->is_done, "a commit is not synced");
  if (frame->failure) std::rethrow_exception(frame->failure);
  return call.Env().Undefined();
}

Napi::Value reapply_writes(Call call) {
  return run_quickly(call.Env(), [from = object_of<Draft>(call[0]), onto = object_of<Draft>(call[1]),
                                  table = object_of<const Table>(call[2])] {
    reapply(*from, *onto, table);
    return no_reply();
  });
}

}  // namespace

void export_writes(Napi::Object exports) {
  define(exports, "begin", begin);
  define(exports, "viewOfDraft", view_of_draft);
  define(exports, "startWrite", start_write);
  define(exports, "startAdoption", start_adoption);
  define(exports, "writeRows", write_rows);
  define(exports, "writeAtOnce", write_at_once);
  define(exports, "copyDictionary", copy_dictionary);
  define(exports, "writeArrow", write_arrow);
  define(exports, "finishWrite", finish_write);
  define(exports, "setTable", set_table);
  define(exports, "digest", digest);
  define(exports, "digestByValue", digest_by_value);
  define(exports, "commit", commit);
  define(exports, "syncStaged", sync_staged);
  define(exports, "checkDurable", check_durable);
  define(exports, "reapply", reapply_writes);
}

}  // namespace coppice::binding
