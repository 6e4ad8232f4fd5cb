#pragma once

#include "stream.h"

namespace steadio {

// What pays for a chunk.
enum class Funding : uint8_t {
  kBucket,
  kBudget,
  // A reservation whose budget ran out before its requests did, or that is behind its rate. It needs slack.
  kSpare,
  kFair,
};

// A request whose next chunk may go.
struct Pick {
  Stream* stream = nullptr;
  Request* request = nullptr;
  Funding funding = Funding::kFair;

  static Pick frontOf(Stream* stream, Funding funding) { return {stream, stream ? stream->front() : nullptr, funding}; }
  explicit operator bool() const { return stream != nullptr; }
};

}  // namespace steadio
