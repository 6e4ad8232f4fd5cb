#pragma once

#include "pick.h"

namespace steadio {

// What the disk does next. Making one changes nothing; Scheduler::commit() carries it out.
struct Decision {
  enum class Kind : uint8_t {
    kIdle,
    kSend,
    // The scheduler's own commands.
    kFlush,
    kHalfSeek,
  };

  Kind kind = Kind::kIdle;
  // The request that is sent, or that the head is on its way to.
  Pick pick{};
  // Who pays for idling, or for a command of the scheduler's own.
  Payer payer{};
  // kIdle: when to decide again, if nothing happens before.
  Nanos until = kNever;
  // kSend: more than one must be all that is left of the request.
  uint32_t chunks = 1;
  // kFlush: what it is expected to take.
  Nanos cost = 1;
  // kHalfSeek: the block to read.
  uint64_t position = 0;

  static Decision idle(Nanos until = kNever, Payer payer = {}) { return {.payer = payer, .until = until}; }
  static Decision send(const Pick& pick, uint32_t chunks = 1) {
    return {.kind = Kind::kSend, .pick = pick, .chunks = chunks};
  }
  static Decision flush(Payer payer, Nanos cost = 1) { return {.kind = Kind::kFlush, .payer = payer, .cost = cost}; }
};

}  // namespace steadio
