// libFuzzer's entry points. `--target=NAME` picks the target, and `--seeds=FOLDER` is where to write its seeds.
#include <fstream>
#include <map>

#include "fuzz/targets.h"

namespace coppice::fuzz {
namespace {

struct Target {
  void (*run)(Bytes) = nullptr;
  Seeds (*seeds)() = nullptr;
};

Target chosen_target;

std::string flag_value(std::span<char*> arguments, std::string_view flag) {
  for (const std::string_view argument : arguments) {
    if (argument.starts_with(flag)) return std::string(argument.substr(flag.size()));
  }
  return "";
}

}  // namespace

const std::vector<Type>& some_types() {
  static const std::vector<Type> kTypes = {
      {Kind::kBool},      {Kind::kInt32},           {Kind::kInt64},
      {Kind::kFloat64},   {Kind::kDecimal, 38, 0},  {Kind::kDecimal, 9, 2},
      {Kind::kText},      {Kind::kBytes},           {Kind::kDate},
      {Kind::kTimestamp}, {Kind::kDecimal, 38, 38},
  };
  return kTypes;
}

extern "C" int LLVMFuzzerInitialize(const int* count, char*** values) {
  const std::map<std::string, Target> targets = {
      {"row-group", {fuzz_row_group, row_group_seeds}},
      {"bitmap", {fuzz_bitmap, bitmap_seeds}},
      {"group", {fuzz_group, group_seeds}},
      {"page", {fuzz_page, page_seeds}},
      {"planes", {fuzz_planes, planes_seeds}},
      {"sectors", {fuzz_sectors, sectors_seeds}},
      {"arrow", {fuzz_arrow, arrow_seeds}},
      {"table", {fuzz_table, table_seeds}},
      {"text", {fuzz_text, text_seeds}},
      {"log", {fuzz_log}},
      {"store", {fuzz_store}},
      {"manifest", {fuzz_manifest}},
  };
  const std::span arguments(*values, static_cast<size_t>(*count));
  chosen_target = targets.at(flag_value(arguments, "--target="));
  const std::string folder = flag_value(arguments, "--seeds=");
  if (folder.empty() || chosen_target.seeds == nullptr) return 0;
  for (size_t number = 0; const std::string& seed : chosen_target.seeds()) {
    std::ofstream(folder + "/seed-" + std::to_string(number++), std::ios::binary) << seed;
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  // Parsers may read into a Buffer's slack.
  Buffer input(Bytes(data, size));
  input.extend(0);
  tolerating_errors([&] { chosen_target.run(input.bytes()); });
  return 0;
}

}  // namespace coppice::fuzz
