#include "arrears.h"

namespace steadio {
namespace {

// A reply needs about this long to reach a program and bring its next request back through the kernel. Under load
// it needs more, and is allowed up to twice as much where the rate leaves room for that.
constexpr Nanos kRoundTrip = 300 * kMicrosecond;
constexpr Nanos kLongestWait = 10 * kMillisecond;

// These two are in requests.
constexpr int kEvidenceNeeded = 4;
constexpr Nanos kThinkTimeMemory = 32;
// A busy processor makes a quick program look content for some milliseconds, so the test takes this long at least.
constexpr Nanos kShortestTest = 20 * kMillisecond;
// In lengths of the test.
constexpr Nanos kVerdictLifetime = 128;

}  // namespace

Arrears::Arrears(Nanos step, Nanos period, uint32_t queueDepth, Nanos queueTime, Nanos now)
    : step_(std::max<Nanos>(1, step)),
      period_(period),
      queueDepth_(queueDepth),
      roundTrip_(std::clamp(step / 2, kRoundTrip, 2 * kRoundTrip)),
      longestWait_(std::clamp(queueTime, 2 * kRoundTrip, kLongestWait)),
      paidUntil_(now) {}

Nanos Arrears::patience() const {
  if (thinkTime_ >= longestWait_) return 0;
  return contentFor_ > 0 ? roundTrip_ : longestWait_;
}

void Arrears::resume(Nanos gap, Nanos now) {
  thinkTime_ = std::min(gap, thinkTime_ + (std::min(gap, 2 * longestWait_) - thinkTime_) / kThinkTimeMemory);
  const bool wasContent = contentFor_ > 0;
  if (gap >= period_) {
    forgive(gap, now);
  } else if (wasContent) {
    if (isLeisurely(gap)) forgive(gap, now);
    contentFor_--;
  }

  const Nanos lag = now - paidUntil_;
  const bool seemsContent =
      isLeisurely(gap) && (wasContent || (requests(now) > queueDepth_ && lag > lastLag_ - step_ / 4));
  lastLag_ = std::min(lag, period_);
  evidence_ = seemsContent == wasContent ? 0 : evidence_ + 1;
  const Nanos testRequests = std::max<Nanos>(kEvidenceNeeded, kShortestTest / step_);
  if (evidence_ < (wasContent ? kEvidenceNeeded : testRequests)) return;
  evidence_ = 0;
  contentFor_ = seemsContent ? kVerdictLifetime * testRequests : 0;
}

void Arrears::pay(double requests, Nanos now) {
  paidUntil_ = std::max(paidUntil_, now - period_) + static_cast<Nanos>(requests * static_cast<double>(step_));
}

}  // namespace steadio
