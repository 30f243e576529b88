// Moves values across Node-API. Arguments are checked, and copied unless they are used before the call returns.
#pragma once

#include <typeindex>

#include "binding/jobs.h"
#include "column/arrow_output.h"
#include "expr/filter.h"
#include "index/sorted_map.h"
#include "ops/change_counts.h"
#include "ops/view.h"

namespace coppice::binding {

// A handle is JavaScript's reference to a native object. Using one of the wrong type, or after release(), throws.
Napi::Value make_handle(Napi::Env env, std::shared_ptr<void> object, std::type_index type);
std::shared_ptr<void> open_handle(Napi::Value handle, std::type_index type);
void release(Napi::Value handle);

template <class T>
Napi::Value handle_to(Napi::Env env, std::shared_ptr<T> object) {
  return make_handle(env, std::const_pointer_cast<std::remove_const_t<T>>(std::move(object)), typeid(T));
}

template <class T>
std::shared_ptr<T> object_of(Napi::Value handle) {
  return std::static_pointer_cast<T>(open_handle(handle, typeid(T)));
}

// The bytes of a Uint8Array, valid until JavaScript runs again.
std::span<uint8_t> borrow_bytes(Napi::Value value);
inline std::string copy_bytes(Napi::Value value) { return std::string(as_text(borrow_bytes(value))); }
// A whole number from 0 to `max`.
uint64_t whole_number(Napi::Value value, uint64_t max = uint64_t{1} << 53);
inline std::string text(Napi::Value value) { return value.As<Napi::String>().Utf8Value(); }
inline bool flag(Napi::Value value) { return value.As<Napi::Boolean>().Value(); }
// From the bytes of a Uint32Array.
std::vector<uint32_t> positions(Napi::Value value);
// From the bytes of a BigUint64Array.
std::vector<VersionId> versions_of(Napi::Value value);
// From an array of one or more handles.
std::vector<View> views_of(Napi::Value value);
// From an encoded expression, or from no bytes for a filter that keeps every row.
Filter filter_of(Napi::Value value, const Table& table);
// From the position of a secondary index, or from undefined for the key index.
std::optional<size_t> index_of(Napi::Value value, const Table& table);
// From an array of [key, value] pairs: strings as keys, and Uint8Arrays as values.
sorted_map::Entries catalog_entries(Napi::Value value);

template <class Enum>
Enum enumerator(Napi::Value value, Enum last) {
  return static_cast<Enum>(whole_number(value, static_cast<uint64_t>(last)));
}

Napi::Value to_javascript(Napi::Env env, Bytes bytes);
// { rows, nodes: Uint32Array, body: ArrayBuffer }. JavaScript takes the body over.
Napi::Value to_javascript(Napi::Env env, ArrowOutput& batch);
Napi::Value to_javascript(Napi::Env env, const ChangeCounts& counts);
inline Napi::Value to_javascript(Napi::Env env, const Buffer& bytes) { return to_javascript(env, bytes.bytes()); }
inline Napi::Value to_javascript(Napi::Env env, const std::string& bytes) {
  return to_javascript(env, as_bytes(bytes));
}
inline Napi::Value to_javascript(Napi::Env env, uint64_t number) {
  return Napi::Number::New(env, static_cast<double>(number));
}
template <class T>
Napi::Value to_javascript(Napi::Env env, const std::shared_ptr<T>& object) {
  return handle_to(env, object);
}
template <class T>
Napi::Value to_javascript(Napi::Env env, std::optional<T>& value) {
  return value ? to_javascript(env, *value) : env.Undefined();
}

template <class T>
Napi::Value to_javascript(Napi::Env env, const std::vector<std::shared_ptr<T>>& objects) {
  auto array = Napi::Array::New(env, objects.size());
  for (uint32_t i = 0; i < objects.size(); i++) array.Set(i, handle_to(env, objects[i]));
  return array;
}

template <class T>
Reply reply_with(T value) {
  return [shared = std::make_shared<T>(std::move(value))](Napi::Env env) { return to_javascript(env, *shared); };
}
inline Reply no_reply() {
  return [](Napi::Env env) { return env.Undefined(); };
}

}  // namespace coppice::binding
