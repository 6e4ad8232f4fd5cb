#include "protocol.h"

#include <algorithm>
#include <charconv>
#include <utility>

#include "../store/recording.h"

namespace steadio::streams {
namespace {

struct Syntax {
  std::string_view word;
  Verb verb;
  // Each between two spaces.
  std::string_view fields;
  bool needsName;
};

constexpr Syntax kVerbs[] = {
    {"record", Verb::kRecord, " rate id token resume append block maxAge maxBytes recycle ", true},
    {"play", Verb::kPlay, " rate id resume offset from to follow gaps ", true},
    {"read", Verb::kRead, " offset length within ", true},
    {"rate", Verb::kRate, " rate ", false},
    {"seek", Verb::kSeek, " offset from ", false},
    {"stop", Verb::kStop, "", false},
    {"start", Verb::kStart, "", false},
    {"sync", Verb::kSync, " within ", false},
    {"end", Verb::kEnd, "", false},
    {"list", Verb::kList, "", false},
    {"remove", Verb::kRemove, "", true},
    {"keep", Verb::kKeep, " from to ", true},
    {"release", Verb::kRelease, " from to ", true},
};

constexpr std::pair<std::string_view, Command::Field Command::*> kFields[] = {
    {"version", &Command::version}, {"rate", &Command::rate},     {"id", &Command::id},
    {"token", &Command::token},     {"resume", &Command::resume}, {"append", &Command::append},
    {"block", &Command::block},     {"maxAge", &Command::maxAge}, {"maxBytes", &Command::maxBytes},
    {"recycle", &Command::recycle}, {"offset", &Command::offset}, {"length", &Command::length},
    {"from", &Command::from},       {"to", &Command::to},         {"follow", &Command::follow},
    {"gaps", &Command::gaps},       {"within", &Command::within},
};

// It repeats nothing of the line, which could hold anything.
[[noreturn]] void reject(const std::string& problem) { throw Refusal{"invalid", problem}; }

std::string_view takeUntil(std::string_view& rest, char end) {
  const std::string_view taken = rest.substr(0, rest.find(end));
  rest.remove_prefix(std::min(rest.size(), taken.size() + 1));
  return taken;
}

}  // namespace

Command Command::parse(std::string_view line) {
  const auto* const syntax = std::ranges::find(kVerbs, takeUntil(line, ' '), &Syntax::word);
  if (syntax == std::end(kVerbs)) reject("the request is not known");
  Command command{syntax->verb};
  while (!line.empty()) {
    const std::string key(takeUntil(line, '='));
    if (key == "name") {
      command.name = std::exchange(line, {});
      continue;
    }
    const auto* const known = std::ranges::find_if(kFields, [&](const auto& each) { return each.first == key; });
    if (known == std::end(kFields) || (key != "version" && syntax->fields.find(" " + key + " ") == std::string::npos)) {
      reject("the request has a field that it does not take");
    }
    const std::string_view digits = takeUntil(line, ' ');
    uint64_t number = 0;
    const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number);
    if (error != std::errc() || end != digits.data() + digits.size() || number >= kLongestRecording) {
      reject(key + " must be a whole number below 2^53");
    }
    command.*known->second = number;
    if (command.version.value_or(kProtocolVersion) != kProtocolVersion) {
      reject("this node speaks version " + std::to_string(kProtocolVersion) + " of the protocol");
    }
  }
  if (syntax->needsName && !isValidName(command.name)) {
    reject("a name has 1 to " + std::to_string(kLongestName) +
           " bytes, has no / or control character, and is not . or ..");
  }
  for (Field* time : {&command.from, &command.to, &command.maxAge}) {
    if (*time) *time = std::min<uint64_t>(**time, kLatestTime);
  }
  return command;
}

bool Command::changesStore() const {
  return verb == Verb::kRecord || verb == Verb::kRemove || verb == Verb::kKeep || verb == Verb::kRelease;
}

}  // namespace steadio::streams
