// A command passes the throttle, waits for a channel, and shares the bus with all others.
#include <algorithm>

#include "drive.h"
#include "random.h"

namespace steadio {
namespace {

// In sigmas. Real latencies have a long tail, but a firmware's is not endless.
constexpr double kWidestDraw = 4;

// A token bucket. Allowance that is not used is saved up for `depth`.
class Throttle {
 public:
  Throttle(double perSecond, Nanos depth) : perSecond_(perSecond), depth_(depth) {}
  explicit Throttle(const ParallelSpec::Credits& credits)
      : perSecond_(credits.perSecond),
        depth_(perSecond_ > 0 ? static_cast<Nanos>(credits.balance / perSecond_ * kSecond) : 0),
        paidUntil_(-depth_) {}

  Nanos admit(uint64_t amount, Nanos now) {
    if (perSecond_ <= 0) return now;
    paidUntil_ = std::max(paidUntil_, now - depth_) + timeAtRate(amount, perSecond_);
    return std::max(now, paidUntil_);
  }

 private:
  double perSecond_;
  Nanos depth_;
  Nanos paidUntil_ = 0;
};

class ParallelDrive final : public Drive {
 public:
  ParallelDrive(const ParallelSpec& spec, uint64_t seed) : spec_(spec), random_(seed), channels_(spec.channels) {}

  Nanos serve(Operation operation, uint64_t, uint64_t bytes, Nanos now) override {
    if (operation == Operation::kFlush) return std::max(now, writtenAt_) + draw(spec_.flushLatency);
    if (!movesData(operation)) bytes = 0;
    const Nanos admitted = std::max({commands_.admit(1, now), bytes_.admit(bytes, now), commandCredits_.admit(1, now),
                                     byteCredits_.admit(bytes, now)});
    Nanos& channel = *std::ranges::min_element(channels_);
    const Nanos start = std::max(admitted, channel);
    busFreeAt_ = std::max(busFreeAt_, start) + timeAtRate(bytes, spec_.busBytesPerSecond);
    channel = busFreeAt_ + draw(operation == Operation::kRead ? spec_.readLatency : spec_.writeLatency);
    if (operation != Operation::kRead) writtenAt_ = std::max(writtenAt_, channel);
    return channel;
  }

 private:
  Nanos draw(Nanos median) {
    return static_cast<Nanos>(static_cast<double>(median) *
                              std::exp(spec_.spread * std::min(random_.normal(), kWidestDraw)));
  }

  ParallelSpec spec_;
  Random random_;
  std::vector<Nanos> channels_;
  Nanos busFreeAt_ = 0;
  Nanos writtenAt_ = 0;
  Throttle commands_{spec_.commandsPerSecond, spec_.burst};
  Throttle bytes_{spec_.bytesPerSecond, spec_.burst};
  Throttle commandCredits_{spec_.commandCredits};
  Throttle byteCredits_{spec_.byteCredits};
};

}  // namespace

std::unique_ptr<Drive> makeDrive(const ParallelSpec& spec, uint64_t seed) {
  return std::make_unique<ParallelDrive>(spec, seed);
}

}  // namespace steadio
