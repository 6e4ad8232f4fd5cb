#pragma once

#include "stream.h"

namespace steadio {

// What pays for disk time.
enum class Funding : uint8_t {
  kBucket,
  kBudget,
  // A reservation whose budget ran out before its requests did, or that is behind its rate. It needs slack.
  kSpare,
  kFair,
  // The time is counted for the stream, but taken from none of its allowances.
  kNone,
};

struct Payer {
  const Stream* stream = nullptr;
  Funding funding = Funding::kFair;
};

// A request whose next chunk may go.
struct Pick {
  const Stream* stream = nullptr;
  Request* request = nullptr;
  Funding funding = Funding::kFair;

  static Pick frontOf(const Stream* stream, Funding funding) {
    return {stream, stream ? stream->front() : nullptr, funding};
  }
  explicit operator bool() const { return stream != nullptr; }
  Payer payer() const { return {stream, funding}; }
};

}  // namespace steadio
