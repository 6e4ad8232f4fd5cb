#include "stream_client.h"

#include <utility>

#include "../system/mapping.h"

namespace steadio {
namespace {

using namespace streams;

constexpr size_t kMostSamples = 1 << 14;
constexpr Nanos kRetryDelay = 20 * kMillisecond;

// No data moves, so nearly all of it stays untouched.
struct UntouchedRing final : private Mapping, Ring {
  explicit UntouchedRing(uint64_t bytes) : Mapping(bytes, OnFirstUse{}), Ring({data(), bytes}) {}
};

}  // namespace

uint64_t StreamClient::rate() const {
  if (spec_.interval <= 0 || spec_.within != kNever) return 0;
  return static_cast<uint64_t>(static_cast<double>(spec_.burst * spec_.requestBytes) * kSecond / spec_.interval);
}

void StreamClient::begin(uint64_t recordedBytes, Millis time) {
  recordedBytes_ = recordedBytes;
  firstTime_ = time;
  nextRequest_ = spec_.start;
}

uint64_t StreamClient::fieldOf(const std::string& reply, const char* name) const {
  const std::string key = std::string(" ") + name + "=";
  return std::stoull(reply.substr(reply.find(key) + key.size()));
}

void StreamClient::ask(Server& server, std::string line, Nanos now) {
  line_ = std::move(line);
  Command command = Command::parse(line_);
  if (!isOpen_) command.ring = ring_;
  isAsking_ = true;
  askedAt_ = now;
  server.handle(shared_from_this(), command, now);
}

std::string StreamClient::nextLine(Nanos now) {
  const std::string named = " name=" + name();
  const uint64_t place = roundDown(random_.next() % std::max<uint64_t>(1, recordedBytes_ / 2));
  const std::string within = field("within", spec_.within / kMicrosecond);
  if (isReader() && spec_.within != kNever) {
    return "read" + field("offset", place) + field("length", spec_.requestBytes) + within + named;
  }
  if (!isOpen_)
    return isReader() ? "play" + field("rate", rate()) + named
                      : "record recycle=1" + field("rate", rate()) + field("token", number_ + 1) + named;
  if (isReader()) return "seek" + field("offset", place);
  if (progress_ == (*ring_)[Ring::kDone]) {
    (*ring_)[Ring::kTime] = static_cast<uint64_t>(firstTime_ + now / kMillisecond);
    (*ring_)[Ring::kProgress] = progress_ += spec_.requestBytes;
  }
  return "sync" + within;
}

void StreamClient::takeReply(Server& server, const std::string& reply, Nanos now) {
  isAsking_ = false;
  if (reply.starts_with("refused ring")) {
    ring_ = std::make_shared<UntouchedRing>(fieldOf(reply, "bytes"));
    return ask(server, line_, now);
  }
  const bool isSingle = line_.starts_with("read") || line_.starts_with("sync");
  const double interval = spec_.within != kNever ? spec_.interval : static_cast<double>(spec_.seekInterval);
  nextRequest_ =
      interval > 0 || spec_.within != kNever ? now + 1 + std::llround(interval * random_.exponential()) : kNever;
  if (reply.starts_with("refused busy")) nextRequest_ = now + kRetryDelay;
  if (reply.starts_with("refused")) {
    result_.refused += reply.starts_with("refused busy") ? 0 : 1;
    return;
  }
  isOpen_ = true;
  if (isSingle) {
    count(spec_.requestBytes, now - askedAt_ > spec_.within);
    return sample(now - askedAt_);
  }
  startedAt_ = askedAt_;
  bytesSinceStart_ = 0;
  if (!isReader()) return;
  progress_ = fieldOf(reply, "first");
  slots_ = fieldOf(reply, "slots");
}

void StreamClient::count(uint64_t bytes, bool isLate) {
  result_.bytes += bytes;
  result_.answered++;
  if (rate() > 0 || spec_.within != kNever) (isLate ? result_.late : result_.onTime)++;
  result_.timeline.resize(std::max(result_.timeline.size(), timelineIndex_ + 1));
  result_.timeline[timelineIndex_] += static_cast<float>(bytes);
}

void StreamClient::sample(Nanos latency) {
  result_.totalLatency += latency;
  result_.longestLatency = std::max(result_.longestLatency, latency);
  if (result_.latencies.size() == kMostSamples) return;
  result_.latencies.push_back(static_cast<float>(latency) / kMicrosecond);
  result_.diskTimes.push_back(0);
}

uint64_t StreamClient::publish(Nanos now) {
  const Ring& ring = *ring_;
  const uint64_t durable = ring[Ring::kDone];
  const uint64_t room = roundDown(durable) + ring.memory().size() - Ring::kHeaderBytes;
  const double perNanosecond = static_cast<double>(rate()) / kSecond;
  const auto filmed =
      static_cast<uint64_t>(perNanosecond * static_cast<double>(std::min(now, spec_.stop) - startedAt_));
  if (durable > bytesSinceStart_) {
    if (rate() > 0)
      sample(now - startedAt_ - static_cast<Nanos>(static_cast<double>(bytesSinceStart_) / perNanosecond));
    count(durable - std::exchange(bytesSinceStart_, durable), filmed > progress_ && progress_ == lastRoom_);
  }
  lastRoom_ = room;
  ring[Ring::kTime] = static_cast<uint64_t>(firstTime_ + now / kMillisecond);
  if (rate() > 0 || now < spec_.stop) progress_ = rate() > 0 ? std::min(filmed, room) : room;
  return ring[Ring::kProgress] = progress_;
}

uint64_t StreamClient::consume(Nanos now) {
  const Ring& ring = *ring_;
  for (; progress_ < ring[Ring::kDone] && now < spec_.stop; progress_++) {
    const uint64_t length = ring[Ring::kDescriptors + progress_ % slots_ * 4 + 1];
    // At the recording's end it goes back.
    if (length == 0) nextRequest_ = now;
    if (length == 0) continue;
    if (bytesSinceStart_ == 0) sample(now - startedAt_);
    bytesSinceStart_ += length;
    const double due =
        static_cast<double>(bytesSinceStart_) / static_cast<double>(std::max<uint64_t>(1, rate())) * kSecond;
    count(length, now - startedAt_ - static_cast<Nanos>(due) > spec_.deadlines[kReading]);
  }
  return ring[Ring::kProgress] = progress_;
}

void StreamClient::act(Server& server, size_t timelineIndex, Nanos now) {
  timelineIndex_ = timelineIndex;
  isWoken_ = false;
  if (reply_) takeReply(server, *std::exchange(reply_, std::nullopt), now);
  if (isOpen_ && !isAsking_ && spec_.within == kNever) {
    (*ring_)[Ring::kWantsWake] = 1;
    const uint64_t kickAt = (*ring_)[Ring::kKickAt];
    if ((isReader() ? consume(now) : publish(now)) >= kickAt && std::exchange(kickedAt_, kickAt) != kickAt)
      server.kick();
  }
  if (isAsking_ || now < nextRequest_) return;
  nextRequest_ = kNever;
  if (now < spec_.stop) ask(server, nextLine(now), now);
}

}  // namespace steadio
