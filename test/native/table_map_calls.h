// TableMap for JavaScript, so that test/faults/table-map.test.js can compare it with a plain map.
#pragma once

#include "binding/exports.h"
#include "binding/values.h"
#include "layout/table_map.h"

namespace coppice::binding {

// A table's id is 8 bytes. The value 0 stands for none.
inline Napi::Object table_map_calls(Napi::Env env) {
  using Map = TableMap<uint64_t>;
  using Arguments = const Napi::CallbackInfo&;
  static constexpr auto kIdOf = [](Napi::Value id) { return ByteReader(borrow_bytes(id), "table id").get<TableId>(); };
  static constexpr auto kValueOf = [](const uint64_t* value) { return value == nullptr ? uint64_t{0} : *value; };
  auto calls = Napi::Object::New(env);
  define(calls, "empty", [](Arguments call) { return handle_to(call.Env(), std::make_shared<Map>()); });
  define(calls, "with", [](Arguments call) {
    auto map = std::make_shared<Map>(*object_of<Map>(call[0]));
    const uint64_t value = whole_number(call[2]);
    value == 0 ? map->erase(kIdOf(call[1])) : map->set(kIdOf(call[1]), value);
    return handle_to(call.Env(), map);
  });
  define(calls, "size",
         [](Arguments call) { return to_javascript(call.Env(), uint64_t{object_of<Map>(call[0])->size()}); });
  define(calls, "find", [](Arguments call) {
    return to_javascript(call.Env(), kValueOf(object_of<Map>(call[0])->find(kIdOf(call[1]))));
  });
  // Gives three u64s for each visit: the id and the two values.
  define(calls, "compare", [](Arguments call) {
    Buffer visits;
    Map::compare(*object_of<Map>(call[0]), *object_of<Map>(call[1]),
                 [&](TableId table, const uint64_t* a, const uint64_t* b) {
                   for (const uint64_t number : {table, kValueOf(a), kValueOf(b)}) visits.put(number);
                 });
    return to_javascript(call.Env(), visits);
  });
  return calls;
}

}  // namespace coppice::binding
