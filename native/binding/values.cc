#include "binding/values.h"

#include "base/error.h"
#include "layout/record_set.h"

namespace coppice::binding {
namespace {

struct Box {
  std::shared_ptr<void> object;
  std::type_index type;
};

constexpr napi_type_tag kHandleTag = {0x9c1f'52d8'6b07'4e3a, 0xb4e6'0a7d'31c8'f925};

Box& box_of(Napi::Value handle) {
  check_contract(handle.IsExternal() && handle.As<Napi::External<Box>>().CheckTypeTag(&kHandleTag), "not a handle");
  return *handle.As<Napi::External<Box>>().Data();
}

Napi::ArrayBuffer copy_to_javascript(Napi::Env env, Bytes bytes) {
  auto copy = Napi::ArrayBuffer::New(env, bytes.size());
  if (!bytes.empty()) std::memcpy(copy.Data(), bytes.data(), bytes.size());
  return copy;
}

Napi::ArrayBuffer give_to_javascript(Napi::Env env, Buffer& bytes) {
  // Below this a copy costs less than a finalizer.
  constexpr size_t kMinAdoptedBytes = size_t{32} << 10;
  if (bytes.size() < kMinAdoptedBytes) return copy_to_javascript(env, bytes.bytes());
  auto owned = std::make_unique<Buffer>(std::move(bytes));
  const auto free = [](Napi::Env, void*, Buffer* buffer) { delete buffer; };
  auto adopted = Napi::ArrayBuffer::New(env, owned->data(), owned->size(), free, owned.get());
  (void)owned.release();
  return adopted;
}

// A small handle may keep large bitmaps. Unless V8 knows of them, it sees no reason to collect the dead handles.
void report_bitmaps(Napi::Env env) {
  constexpr int64_t kStepBytes = 1 << 20;
  thread_local int64_t reported = 0;
  const int64_t change = static_cast<int64_t>(RecordSet::total_bytes()) - reported;
  if (std::abs(change) < kStepBytes) return;
  reported += change;
  Napi::MemoryManagement::AdjustExternalMemory(env, change);
}

}  // namespace

Napi::Value make_handle(Napi::Env env, std::shared_ptr<void> object, std::type_index type) {
  report_bitmaps(env);
  const auto handle =
      Napi::External<Box>::New(env, new Box{std::move(object), type}, [](Napi::Env, Box* box) { delete box; });
  handle.TypeTag(&kHandleTag);
  return handle;
}

std::shared_ptr<void> open_handle(Napi::Value handle, std::type_index type) {
  const Box& box = box_of(handle);
  check_contract(box.type == type, "a handle of the wrong type");
  if (!box.object) throw Error(code::kClosed, "the repository or transaction that this call belongs to is closed");
  return box.object;
}

void release(Napi::Value handle) { box_of(handle).object.reset(); }

std::span<uint8_t> borrow_bytes(Napi::Value value) {
  napi_typedarray_type type{};
  size_t size = 0;
  void* data = nullptr;
  const napi_status status = napi_get_typedarray_info(value.Env(), value, &type, &size, &data, nullptr, nullptr);
  check_contract(status == napi_ok && type == napi_uint8_array, "not a Uint8Array");
  return {static_cast<uint8_t*>(data), size};
}

uint64_t whole_number(Napi::Value value, uint64_t max) {
  const double number = value.As<Napi::Number>().DoubleValue();
  check_contract(number >= 0 && number <= static_cast<double>(max) && number == std::trunc(number), "a bad number");
  return static_cast<uint64_t>(number);
}

std::vector<uint32_t> positions(Napi::Value value) {
  std::vector<uint32_t> numbers;
  for (ByteReader in(borrow_bytes(value), "list of columns"); !in.done();) numbers.push_back(in.get<uint32_t>());
  return numbers;
}

std::vector<VersionId> versions_of(Napi::Value value) {
  std::vector<VersionId> ids;
  for (ByteReader in(borrow_bytes(value), "list of versions"); !in.done();) ids.push_back(in.get<VersionId>());
  return ids;
}

std::vector<View> views_of(Napi::Value value) {
  const auto array = value.As<Napi::Array>();
  std::vector<View> views;
  for (uint32_t i = 0; i < array.Length(); i++) views.push_back(*object_of<const View>(array.Get(i)));
  check_contract(!views.empty(), "no views");
  return views;
}

Filter filter_of(Napi::Value value, const Table& table) {
  ByteReader in(borrow_bytes(value), "filter");
  return in.done() ? Filter() : Filter(Expression::decode(in, table.types));
}

std::optional<size_t> index_of(Napi::Value value, const Table& table) {
  if (value.IsUndefined()) return std::nullopt;
  const size_t index = whole_number(value);
  check_contract(index < table.indexes.size(), "an index");
  return index;
}

sorted_map::Entries catalog_entries(Napi::Value value) {
  sorted_map::Entries entries;
  const auto pairs = value.As<Napi::Array>();
  for (uint32_t i = 0; i < pairs.Length(); i++) {
    const auto pair = pairs.Get(i).As<Napi::Array>();
    entries[text(pair.Get(0U))] = copy_bytes(pair.Get(1U));
  }
  return entries;
}

Napi::Value to_javascript(Napi::Env env, Bytes bytes) {
  return Napi::Buffer<uint8_t>::Copy(env, bytes.data(), bytes.size());
}

Napi::Value to_javascript(Napi::Env env, ArrowOutput& batch) {
  const Bytes nodes = {reinterpret_cast<const uint8_t*>(batch.nodes().data()), batch.nodes().size_bytes()};
  auto object = Napi::Object::New(env);
  object.Set("rows", to_javascript(env, batch.rows()));
  object.Set("nodes", Napi::Uint32Array::New(env, nodes.size() / sizeof(uint32_t), copy_to_javascript(env, nodes), 0));
  object.Set("body", give_to_javascript(env, batch.body()));
  return object;
}

Napi::Value to_javascript(Napi::Env env, const ChangeCounts& counts) {
  auto object = Napi::Object::New(env);
  object.Set("added", to_javascript(env, counts.added));
  object.Set("modified", to_javascript(env, counts.modified));
  object.Set("removed", to_javascript(env, counts.removed));
  return object;
}

}  // namespace coppice::binding
