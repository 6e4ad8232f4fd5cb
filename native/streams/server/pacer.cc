#include "pacer.h"

#include <bit>
#include <queue>
#include <utility>

namespace steadio::streams {
namespace {

// With no floor, this is only how often it looks at the rings by itself.
constexpr Nanos kUnreservedPeriod = 500 * kMillisecond;
constexpr uint64_t kUnreservedUnit = 1 << 20;
constexpr uint64_t kLargestUnit = 8 << 20;
// Every other volume of the disk waits meanwhile.
constexpr size_t kMostInOneRun = 512;
// Two flushes and a write.
constexpr uint64_t kRequestsOfCommit = 3;
constexpr double kRounding = 1e-9;

Nanos intervalOf(const Session& session) { return static_cast<Nanos>(kSecond / session.demand()); }

}  // namespace

void Pacer::setPolicy(const StreamPolicy& policy, Nanos now) {
  const bool isSameFloor = policy.requestsPerPeriod == policy_.requestsPerPeriod && policy.period == policy_.period &&
                           policy.requestBytes == policy_.requestBytes;
  policy_ = policy;
  byteLimit_.set(policy.limitBytesPerSecond, now);
  requestLimit_.set(policy.limitRequestsPerSecond, now);
  if (!isSameFloor) roundEnd_ = std::min(roundEnd_, now);
}

Nanos Pacer::period() const { return policy_.requestsPerPeriod > 0 ? policy_.period : kUnreservedPeriod; }

uint64_t Pacer::unitFor(uint64_t rate) const {
  if (rate == 0 || policy_.requestsPerPeriod == 0) return kUnreservedUnit;
  return std::clamp(std::bit_floor(policy_.requestBytes), kPageBytes, kLargestUnit);
}

uint64_t Pacer::peakRate() const {
  return static_cast<uint64_t>(static_cast<double>(policy_.requestsPerPeriod * unitFor(1)) * kSecond /
                               static_cast<double>(period()));
}

uint64_t Pacer::admittedRate() const {
  uint64_t rate = 0;
  for (const Session* session : sessions_) rate += session->hasFloor ? session->rate : 0;
  return rate;
}

size_t Pacer::streamsWithoutFloor() const {
  return static_cast<size_t>(
      std::ranges::count_if(sessions_, [](const Session* each) { return each->rate > 0 && !each->hasFloor; }));
}

bool Pacer::keepsFloors() const { return std::ranges::any_of(sessions_, &Session::hasFloor); }

uint64_t Pacer::capacityAt(Nanos time) const {
  const uint64_t peak = policy_.requestsPerPeriod;
  if (peak == 0 || !policy_.window) return peak;
  return std::min(peak, policy_.window->requestsIn((time + wallOffset_) / policy_.period, peak));
}

void Pacer::checkRate(uint64_t rate, uint64_t unit, const Session* replaced, Nanos now) const {
  if (rate == 0) return;
  const uint64_t capacity = capacityAt(now);
  double free = static_cast<double>(capacity) * kSecond / static_cast<double>(period()) * (1 + kRounding);
  for (const Session* session : sessions_) free -= session == replaced ? 0 : demandOf(*session);
  const auto fits = static_cast<uint64_t>(std::max(0.0, free) * static_cast<double>(std::min(unit, unitFor(1))));
  if (rate <= fits) return;
  const std::string way = direction_ == kReading ? "reading" : "writing";
  throw Refusal{"rate" + field("fits", fits), capacity == 0 ? "the claim has no floor in force for " + way
                                                            : "the claim's floor for " + way + " has too little left"};
}

void Pacer::admit(Session& session, Nanos now) {
  if (sessions_.empty() && now >= roundEnd_) roundEnd_ = 0;
  if (std::ranges::find(sessions_, &session) == sessions_.end()) sessions_.push_back(&session);
  session.due = std::min(std::max(session.due, now), std::max(now, roundEnd_));
  assignFloors(now);
}

void Pacer::remove(const Session& session) { std::erase(sessions_, &session); }

// When the floor has shrunk, those that came last do without.
void Pacer::assignFloors(Nanos now) {
  double free = static_cast<double>(capacityAt(now)) * kSecond / static_cast<double>(period()) * (1 + 2 * kRounding);
  for (Session* session : sessions_) {
    session->period = period();
    session->setHasFloor(session->rate > 0 && demandOf(*session) <= free && session->hasRoomForPeriod());
    if (session->hasFloor) free -= demandOf(*session);
  }
}

void Pacer::beginRound(Nanos now) {
  const Nanos skipped = roundEnd_ == 0 ? 0 : (now - roundEnd_) / period();
  for (const Session* session : sessions_) {
    if (!session->hasFloor || skipped == 0) continue;
    io_.countLate(direction_, static_cast<uint64_t>(skipped * period() / std::max<Nanos>(1, intervalOf(*session))));
  }
  const Nanos disksEnd = io_.volume().periodEnd(direction_, now);
  // The disk may still have an earlier schedule's period.
  roundEnd_ = disksEnd - now <= period() ? disksEnd : now + period() - (now + wallOffset_) % period();
  roundStart_ = now;
  left_ = capacityAt(now);
  isRoundOpen_ = true;
  hasCommitted_ = false;
  assignFloors(now);
  for (Session* session : sessions_) {
    session->due = std::max(session->due, now - allowed() - (session->rate > 0 ? intervalOf(*session) : 0));
    session->roundBegan(now);
  }
}

void Pacer::chargeLimit(uint64_t bytes, Nanos now) {
  byteLimit_.charge(bytes, now - Tuning().limitCatchUp);
  requestLimit_.charge(1, now - Tuning().limitCatchUp);
}

// No limit is below its floor, so a period's own requests never wait for it.
bool Pacer::send(Session& session, Turn turn, Nanos now) {
  const bool isReserved = turn != Turn::kUnreserved;
  const bool isHeld = turn != Turn::kPeriod && isLimitReached(now);
  wasHeldByLimit_ |= isHeld;
  if (isHeld || sentInRun_ == kMostInOneRun || (isReserved && (left_ == 0 || !session.hasFloor))) return false;
  if (!session.send(turn, {.isReserved = isReserved, .deadline = isReserved ? now + allowed() : kNever}, now))
    return false;
  sentInRun_++;
  left_ -= isReserved ? std::min(left_, weightOf(session)) : 0;
  chargeLimit(session.lastSentBytes, now);
  return true;
}

// By earliest deadline, since rates need not come to whole requests in a period.
void Pacer::sendDue(Nanos now) {
  using Next = std::pair<Nanos, size_t>;
  std::priority_queue<Next, std::vector<Next>, std::greater<>> queue;
  const auto list = [&](size_t index) {
    const Session& session = *sessions_[index];
    if (session.hasFloor && session.due < roundEnd_) queue.emplace(session.due + intervalOf(session), index);
  };
  for (size_t index = 0; index < sessions_.size(); index++) list(index);
  while (!queue.empty() && left_ > 0) {
    if (sentInRun_ == kMostInOneRun) return;
    const auto [deadline, index] = queue.top();
    queue.pop();
    // What a stream does not ask for lapses.
    sessions_[index]->due = send(*sessions_[index], Turn::kPeriod, now) ? deadline : roundEnd_;
    list(index);
  }
  isRoundOpen_ = false;
}

void Pacer::run(Nanos now) {
  sentInRun_ = 0;
  wasHeldByLimit_ = false;
  if (sessions_.empty()) {
    isRoundOpen_ = false;
    return;
  }
  if (now >= roundEnd_) beginRound(now);
  if (isRoundOpen_) sendDue(now);
  for (Session* session : sessions_) {
    while (send(*session, Turn::kSpare, now)) continue;
  }
  // They take turns, so that a limit is shared among them.
  for (size_t idle = 0; idle < sessions_.size() && !wasHeldByLimit_;) {
    const bool hasSent = send(*sessions_[nextUnreserved_ % sessions_.size()], Turn::kUnreserved, now);
    idle = hasSent ? 0 : idle + 1;
    nextUnreserved_ += wasHeldByLimit_ ? 0 : 1;
  }
}

Nanos Pacer::wakeTime() const {
  if (sessions_.empty()) return kNever;
  return sentInRun_ == kMostInOneRun ? 0 : std::min(roundEnd_, wasHeldByLimit_ ? releaseTime() : kNever);
}

bool Pacer::takeCommit(bool isUrgent) {
  if (!std::exchange(hasCommitted_, true)) return true;
  if (!isUrgent || left_ < kRequestsOfCommit) return false;
  left_ -= kRequestsOfCommit;
  return true;
}

}  // namespace steadio::streams
