#pragma once

#include "stream.h"

namespace steadio {

// What pays for disk time.
enum class ChargeClass : uint8_t {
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
  ChargeClass chargeClass = ChargeClass::kFair;
};

// A request whose next chunk may go.
struct Pick {
  const Stream* stream = nullptr;
  Request* request = nullptr;
  ChargeClass chargeClass = ChargeClass::kFair;

  static Pick frontOf(const Stream* stream, ChargeClass chargeClass) {
    return {stream, stream ? stream->front() : nullptr, chargeClass};
  }
  explicit operator bool() const { return stream != nullptr; }
  Payer payer() const { return {stream, chargeClass}; }
};

}  // namespace steadio
