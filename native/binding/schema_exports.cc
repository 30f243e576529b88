#include "binding/exports.h"
#include "binding/values.h"
#include "column/convert.h"
#include "column/row_codec.h"
#include "ops/alteration.h"
#include "ops/projection.h"

namespace coppice::binding {
namespace {

using Call = const Napi::CallbackInfo&;

Napi::Value define_table(Call call) {
  return handle_to(call.Env(), std::make_shared<const Table>(Table::decode(borrow_bytes(call[0]))));
}

Napi::Value type_widens(Call call) {
  ByteReader in(borrow_bytes(call[0]), "type");
  const Type from = Type::decode(in);
  return Napi::Boolean::New(call.Env(), widens(from, Type::decode(in)));
}

Napi::Value convert_field(Call call) {
  ByteReader in(borrow_bytes(call[0]), "field");
  Column value(Type::decode(in));
  const Type to = Type::decode(in);
  read_field(in, value);
  uint8_t failed = 0;
  Buffer out;
  write_field(convert(value, to, {&failed, 1}), 0, out);
  return failed != 0 ? call.Env().Undefined() : to_javascript(call.Env(), out);
}

Napi::Value project_view(Call call) {
  const View projected = project(*object_of<const View>(call[0]), *object_of<const Table>(call[1]), positions(call[2]));
  return handle_to(call.Env(), std::make_shared<const View>(projected));
}

Napi::Value empty_view(Call call) {
  const auto view = object_of<const View>(call[0]);
  return handle_to(call.Env(),
                   std::make_shared<const View>(View{view->store, view->generation, view->table, {}, {}, nullptr, {}}));
}

Napi::Value start_alteration(Call call) {
  return run_in_background(call.Env(), [draft = object_of<Draft>(call[0]), rows = object_of<const View>(call[1]),
                                        table = object_of<const Table>(call[2])] {
    return reply_with(std::make_shared<Alteration>(draft, *rows, table));
  });
}

Napi::Value alter_more(Call call) {
  return run_in_background(call.Env(), [alteration = object_of<Alteration>(call[0])]() -> Reply {
    return [is_done = alteration->apply_more()](Napi::Env env) { return Napi::Boolean::New(env, is_done); };
  });
}

}  // namespace

void export_schemas(Napi::Object exports) {
  define(exports, "defineTable", define_table);
  define(exports, "widens", type_widens);
  define(exports, "convertField", convert_field);
  define(exports, "project", project_view);
  define(exports, "emptyView", empty_view);
  define(exports, "countRows",
         [](Call call) { return to_javascript(call.Env(), object_of<const View>(call[0])->live.size()); });
  define(exports, "startAlteration", start_alteration);
  define(exports, "alterMore", alter_more);
}

}  // namespace coppice::binding
