// A command passes the throttle, waits for a channel, and shares the bus with all others.
#include <algorithm>

#include "drive.h"
#include "random.h"

namespace steadio {
namespace {

// In sigmas. Real latencies have a long tail, but a firmware's is not endless.
constexpr double kWidestDraw = 4;

class ParallelDrive final : public Drive {
 public:
  ParallelDrive(const ParallelSpec& spec, uint64_t seed) : spec_(spec), random_(seed), channels_(spec.channels) {}

  Nanos serve(Operation operation, uint64_t, uint64_t bytes, Nanos now) override {
    if (operation == Operation::kFlush) return std::max(now, writtenAt_) + draw(spec_.flushLatency);
    if (!movesData(operation)) bytes = 0;
    const Nanos admitted = std::max(throttle(commandsPaidUntil_, 1, spec_.commandsPerSecond, now),
                                    throttle(bytesPaidUntil_, bytes, spec_.bytesPerSecond, now));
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

  Nanos throttle(Nanos& paidUntil, uint64_t amount, double perSecond, Nanos now) const {
    if (perSecond <= 0) return now;
    paidUntil = std::max(paidUntil, now - spec_.burst) + timeAtRate(amount, perSecond);
    return std::max(now, paidUntil);
  }

  ParallelSpec spec_;
  Random random_;
  std::vector<Nanos> channels_;
  Nanos busFreeAt_ = 0;
  Nanos writtenAt_ = 0;
  Nanos commandsPaidUntil_ = 0;
  Nanos bytesPaidUntil_ = 0;
};

}  // namespace

std::unique_ptr<Drive> makeDrive(const ParallelSpec& spec, uint64_t seed) {
  return std::make_unique<ParallelDrive>(spec, seed);
}

}  // namespace steadio
