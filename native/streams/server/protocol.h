#pragma once

#include <memory>
#include <string>

#include "ring.h"

// The lines of the socket, as docs/stream-protocol.md describes them.

namespace steadio::streams {

constexpr uint64_t kProtocolVersion = 1;
constexpr size_t kLongestLine = 1024;

enum class Verb : uint8_t {
  kRecord,
  kPlay,
  kRead,
  kRate,
  kSeek,
  kStop,
  kStart,
  kSync,
  kEnd,
  kList,
  kRemove,
  kKeep,
  kRelease,
};

// Thrown while a request is dealt with, before it has changed anything.
struct Refusal {
  // One word, and perhaps fields.
  std::string reason;
  // For a person.
  std::string text;

  std::string line(const char* kind = "refused") const { return std::string(kind) + " " + reason + " text=" + text; }
};

struct Command {
  // Every number is below 2^53.
  using Field = std::optional<uint64_t>;

  Verb verb = Verb::kList;
  Field version{}, rate{}, id{}, token{}, resume{}, append{}, block{}, maxAge{}, maxBytes{}, recycle{};
  Field offset{}, length{}, from{}, to{}, follow{}, gaps{}, within{};
  // Valid, if the verb needs one.
  std::string name{};
  // The one that came with the line, if any.
  std::shared_ptr<Ring> ring{};

  // Of a line without its end. Throws a Refusal.
  static Command parse(std::string_view line);
  bool changesStore() const;
};

// The other end of a connection. No call waits.
class Client {
 public:
  virtual ~Client() = default;
  virtual bool isReadOnly() const = 0;
  // Each request has one reply, and the next request may come only after it. `lines` lacks the last line's end.
  virtual void reply(const std::string& lines) = 0;
  // Tells it to look at its ring.
  virtual void wake() = 0;
  // Closes the connection, after this line unless it is empty.
  virtual void drop(const std::string& line) = 0;
};

template <typename Number>
std::string field(const char* name, Number number) {
  return std::string(" ") + name + "=" + std::to_string(number);
}

}  // namespace steadio::streams
