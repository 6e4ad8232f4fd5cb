#pragma once

#include "../streams/server/server.h"
#include "program.h"

namespace steadio {

// A program on a stream volume, at the other end of the real protocol. A writer is a camera and a reader a player,
// unless it has `within` and so makes single requests.
//
// A camera's request is late if its ring was full. A player's is late if it comes after its deadline, counted from when
// a steady rate would ask for it. Its latencies are those of its first byte after each start or seek.
class StreamClient final : public streams::Client, public std::enable_shared_from_this<StreamClient> {
 public:
  StreamClient(ProgramSpec spec, uint64_t number, uint64_t seed)
      : spec_(std::move(spec)), number_(number), random_(seed) {}

  bool isReader() const { return spec_.operation == Operation::kRead; }
  std::string name() const { return "stream " + std::to_string(number_); }
  uint64_t rate() const;
  // Of the recording that a reader has been given, and what a camera's times are counted from.
  void begin(uint64_t recordedBytes, streams::Millis time);

  // Does what is due. Call it before each run of the server.
  void act(streams::Server& server, size_t timelineIndex, Nanos now);
  Nanos wakeTime() const { return reply_ || isWoken_ ? 0 : isAsking_ ? kNever : nextRequest_; }
  ProgramResult finish() { return std::move(result_); }

  bool isReadOnly() const override { return false; }
  void reply(const std::string& lines) override { reply_ = lines; }
  void wake() override { isWoken_ = true; }
  void drop(const std::string& line) override { throw std::runtime_error("a stream has " + line); }

 private:
  uint64_t fieldOf(const std::string& reply, const char* name) const;
  void ask(streams::Server& server, std::string line, Nanos now);
  std::string nextLine(Nanos now);
  void takeReply(streams::Server& server, const std::string& reply, Nanos now);
  // Both return the position that may call for a kick.
  uint64_t publish(Nanos now);
  uint64_t consume(Nanos now);
  void count(uint64_t bytes, bool isLate);
  void sample(Nanos latency);

  ProgramSpec spec_;
  uint64_t number_;
  Random random_;
  uint64_t recordedBytes_ = 0;
  streams::Millis firstTime_ = 0;

  std::shared_ptr<streams::Ring> ring_;
  std::string line_;
  std::optional<std::string> reply_;
  Nanos nextRequest_ = kNever;
  Nanos askedAt_ = 0;
  bool isAsking_ = false;
  bool isOpen_ = false;
  bool isWoken_ = false;
  uint64_t kickedAt_ = 0;

  // When it last opened or sought, and what has moved since.
  Nanos startedAt_ = 0;
  uint64_t bytesSinceStart_ = 0;
  uint64_t progress_ = 0;
  uint64_t lastRoom_ = 0;
  uint64_t slots_ = 0;
  size_t timelineIndex_ = 0;
  ProgramResult result_;
};

}  // namespace steadio
