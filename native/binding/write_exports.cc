#include "binding/exports.h"
#include "binding/values.h"
#include "ops/digest.h"
#include "ops/write.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

// Copied, because JavaScript may change or detach the buffers while another thread reads them.
ArrowArray copy_arrow_array(Napi::Value value) {
  const auto object = value.As<Napi::Object>();
  ArrowArray array;
  array.form = enumerator(object.Get("form"), ArrowArray::Form::kString);
  array.width = whole_number(object.Get("width"));
  array.length = whole_number(object.Get("length"), INT32_MAX);
  array.first_bit = whole_number(object.Get("firstBit"), 7);
  const auto factor = [&](const char* name, const char* exponent) {
    constexpr uint64_t kMaxFactor = 86'400;
    const Int128 power = power_of_ten(static_cast<unsigned>(whole_number(object.Get(exponent), kMaxDecimalPrecision)));
    Int128 product = 0;
    check_contract(!__builtin_mul_overflow(power, whole_number(object.Get(name), kMaxFactor), &product), "a scale");
    return product;
  };
  array.multiplier = factor("multiplier", "multiplierExponent");
  array.divisor = factor("divisor", "divisorExponent");
  array.validity = Buffer(borrow_bytes(object.Get("validity")));
  array.offsets = Buffer(borrow_bytes(object.Get("offsets")));
  array.values = Buffer(borrow_bytes(object.Get("values")));
  const Napi::Value dictionary = object.Get("dictionary");
  if (!dictionary.IsUndefined()) array.dictionary = object_of<const std::vector<ArrowArray>>(dictionary);
  return array;
}

Napi::Value copy_dictionary(Call call) {
  const auto given = call[0].As<Napi::Array>();
  auto chunks = std::make_shared<std::vector<ArrowArray>>();
  for (uint32_t i = 0; i < given.Length(); i++) chunks->push_back(copy_arrow_array(given.Get(i)));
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
                                                       enumerator(call[2], Write::Mode::kDelete)));
}

Napi::Value write_rows(Call call) {
  return run_quickly(call.Env(), [write = object_of<Write>(call[0]), rows = copy_bytes(call[1])] {
    write->add_rows(as_bytes(rows));
    return no_reply();
  });
}

Napi::Value write_arrow(Call call) {
  const auto given = call[1].As<Napi::Array>();
  std::vector<std::shared_ptr<const ArrowArray>> arrays(given.Length());
  for (uint32_t i = 0; i < arrays.size(); i++) {
    if (const Napi::Value value = given.Get(i); !value.IsUndefined())
      arrays[i] = std::make_shared<ArrowArray>(copy_arrow_array(value));
  }
  return run_in_background(call.Env(), [write = object_of<Write>(call[0]), arrays = std::move(arrays),
                                        rows = whole_number(call[2], kMaxGroupRows)] {
    write->add_arrow(arrays, rows);
    return no_reply();
  });
}

Napi::Value set_table(Call call) {
  const auto table = object_of<const Table>(call[1]);
  object_of<Draft>(call[0])->set_live(table,
                                      call[2].IsUndefined() ? RecordSet() : object_of<const View>(call[2])->live);
  return call.Env().Undefined();
}

Napi::Value digest(Call call) {
  return run_quickly(call.Env(), [draft = object_of<Draft>(call[0]), table = object_of<const Table>(call[1])] {
    const auto hash = digest_changes(draft->view(table), draft->parent_records(table->id));
    return hash ? reply_with(Buffer(*hash)) : no_reply();
  });
}

Napi::Value commit(Call call) {
  const auto draft = object_of<Draft>(call[0]);
  const auto id = static_cast<VersionId>(whole_number(call[1], UINT32_MAX));
  Work work = [draft, id, entries = catalog_entries(call[2])] { return reply_with(draft->commit(id, entries)); };
  return run_in_background(call.Env(), std::move(work), [draft] { draft->store().tidy(); });
}

}  // namespace

void export_writes(Napi::Object exports) {
  define(exports, "begin", begin);
  define(exports, "viewOfDraft", view_of_draft);
  define(exports, "startWrite", start_write);
  define(exports, "writeRows", write_rows);
  define(exports, "copyDictionary", copy_dictionary);
  define(exports, "writeArrow", write_arrow);
  define(exports, "finishWrite",
         [](Call call) { return to_javascript(call.Env(), object_of<Write>(call[0])->finish()); });
  define(exports, "setTable", set_table);
  define(exports, "digest", digest);
  define(exports, "commit", commit);
}

}  // namespace coppice::binding
