#include "interactive_streams.h"

#include <algorithm>

namespace steadio {

void InteractiveStreams::clear() {
  streams_.clear();
  load_ = {};
  shortestTarget_ = kNever;
}

void InteractiveStreams::add(Stream& stream) {
  streams_.push_back(&stream);
  load_.burstTime += stream.interactive->burstTime();
  load_.share += stream.interactive->share();
  shortestTarget_ = std::min(shortestTarget_, stream.interactive->policy().latencyTarget);
}

void InteractiveStreams::remove(Stream& stream) { std::erase(streams_, &stream); }

bool InteractiveStreams::has(Direction direction) const {
  return std::ranges::any_of(streams_, [&](const Stream* stream) { return stream->direction == direction; });
}

void InteractiveStreams::release(Nanos now) {
  for (Stream* stream : streams_) stream->releaseRequests(now);
}

InteractiveStreams::Choice InteractiveStreams::choose(Nanos blocking, Nanos now) const {
  Choice choice;
  Nanos earliest = kNever;
  for (const Stream* stream : streams_) {
    if (!stream->queued()) continue;
    choice.nextRelease = std::min(choice.nextRelease, stream->nextBucketRelease());
    if (!stream->ready(now) || !stream->entitled(now)) continue;
    const Nanos deadline = stream->front()->progress.release + stream->interactive->policy().latencyTarget;
    if (deadline >= earliest) continue;
    earliest = deadline;
    choice.stream = stream;
  }
  if (!choice.stream) return choice;
  // The least slack that the EDF test can have left. A write's follow-ups find the disk held, so only reads may wait.
  const Nanos slack = choice.stream->interactive->writes() ? 0 : shortestTarget_ - blocking - load_.burstTime;
  choice.latestStart = choice.stream->front()->progress.release + slack;
  return choice;
}

void InteractiveStreams::dispatched(const Stream& stream) {
  if (stream.direction == kWriting) writesInFlight_++;
}

void InteractiveStreams::completed(const Stream& stream, bool diskIsSerial, Nanos followUpWait, Nanos now) {
  if (stream.direction == kWriting) writesInFlight_--;
  // A writer's promise covers its whole sync, so that wait is owed whatever its think time.
  const bool waits = stream.direction == kWriting || (diskIsSerial && stream.thinkTime() < followUpWait);
  if (waits && stream.idle() && stream.interactive && stream.interactive->nextRoom() <= now + followUpWait) {
    holdUntil_ = now + followUpWait;
  }
}

}  // namespace steadio
