#include "../engine/spin.h"

#include <gtest/gtest.h>

namespace steadio {
namespace {

constexpr Nanos kQuick = 30 * kMicrosecond;

// Of 10,000 waits, each of which takes what `durationOf` says, given its number and whether it began with a spin.
template <typename Duration>
int spinsOf(Spin& spin, bool latencyCounts, Duration durationOf) {
  int spins = 0;
  for (int wait = 0; wait < 10'000; wait++) {
    const bool spun = spin.time(latencyCounts) > 0;
    spins += spun ? 1 : 0;
    spin.waited(durationOf(wait, spun), latencyCounts);
  }
  return spins;
}

TEST(Spin, ServesOneQuickRequestAfterAnotherAndEndsWithThem) {
  Spin spin;
  EXPECT_EQ(spinsOf(spin, true, [](int, bool) { return kQuick; }), 9'996);
  EXPECT_EQ(spinsOf(spin, true, [](int, bool) { return kSecond; }), 1);
}

TEST(Spin, BeginsWhereWakingTakesLongerThanTheDisk) {
  Spin spin;
  constexpr Nanos kWaking = 50 * kMicrosecond;
  EXPECT_EQ(spinsOf(spin, true, [](int, bool spun) { return kQuick + (spun ? 0 : 2 * kWaking); }), 9'996);
}

TEST(Spin, LeavesTheProcessorToDeepQueuesAndToProgramsThatThink) {
  Spin spin;
  EXPECT_EQ(spinsOf(spin, false, [](int, bool) { return kQuick; }), 0);
  EXPECT_EQ(spinsOf(spin, true, [](int wait, bool) { return wait % 2 == 0 ? kQuick : kMillisecond; }), 0);
}

TEST(Spin, IsSeldomTriedWhileItHoldsUpWhatItWaitsFor) {
  Spin spin;
  EXPECT_LT(spinsOf(spin, true, [](int, bool spun) { return kQuick + (spun ? Spin::kLongest : 0); }), 50);
  EXPECT_GT(spinsOf(spin, true, [](int wait, bool) { return wait % 100 == 0 && wait > 500 ? kMillisecond : kQuick; }),
            8'500);
}

}  // namespace
}  // namespace steadio
