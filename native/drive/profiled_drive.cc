#include <algorithm>
#include <numeric>
#include <utility>

#include "drive.h"
#include "random.h"

namespace steadio {
namespace {

class ProfiledDrive final : public Drive {
 public:
  ProfiledDrive(ProfiledSpec spec, uint64_t seed) : spec_(std::move(spec)), random_(seed) {
    const auto accumulate = [](Histogram& each) {
      std::partial_sum(each.counts.begin(), each.counts.end(), each.counts.begin());
    };
    std::ranges::for_each(spec_.reads, accumulate);
    std::ranges::for_each(spec_.writes, accumulate);
    accumulate(spec_.flush);
  }

  Nanos serve(Operation operation, uint64_t position, uint64_t bytes, Nanos now) override {
    return freeAt_ = std::max(now, freeAt_) + serviceTime(operation, position, movesData(operation) ? bytes : 0);
  }

 private:
  using Histogram = ProfiledSpec::Histogram;

  Nanos serviceTime(Operation operation, uint64_t position, uint64_t bytes) {
    const bool seeks = spec_.sequentialBytesPerSecond > 0;
    // A seeking disk's write times include their way to the medium.
    if (operation == Operation::kFlush) return seeks ? 1 : draw(spec_.flush);
    if (std::exchange(end_, position + bytes) == position && seeks)
      return timeAtRate(bytes, spec_.sequentialBytesPerSecond);
    const auto& histograms = operation == Operation::kRead ? spec_.reads : spec_.writes;
    const auto covering = std::ranges::lower_bound(histograms, bytes, {}, &Histogram::bytes);
    if (seeks && covering != histograms.begin() && (covering == histograms.end() || covering->bytes > bytes)) {
      return draw(*(covering - 1)) + timeAtRate(bytes - (covering - 1)->bytes, spec_.sequentialBytesPerSecond);
    }
    if (covering != histograms.end()) return draw(*covering);
    return draw(histograms.back()) * static_cast<Nanos>(bytes) / static_cast<Nanos>(histograms.back().bytes);
  }

  Nanos draw(const Histogram& histogram) {
    const auto bin = std::ranges::lower_bound(histogram.counts, random_.uniform() * histogram.counts.back());
    return std::min((bin - histogram.counts.begin() + 1) * histogram.binWidth, histogram.worstCase);
  }

  ProfiledSpec spec_;
  Random random_;
  Nanos freeAt_ = 0;
  uint64_t end_ = 0;
};

}  // namespace

std::unique_ptr<Drive> makeDrive(const ProfiledSpec& spec, uint64_t seed) {
  return std::make_unique<ProfiledDrive>(spec, seed);
}

}  // namespace steadio
