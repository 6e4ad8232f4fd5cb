#include "../engine/engine_load.h"

#include <gtest/gtest.h>

namespace steadio {
namespace {

TEST(EngineLoad, IsBulkOnlyWhileTheLastWindowHadAQuarterOfAProcessor) {
  EngineLoad load;
  Nanos now = kSecond;
  Nanos used = 0;
  EXPECT_FALSE(load.isBulk(used, now));
  for (const Nanos percent : {10, 90, 26, 24, 100, 0}) {
    EXPECT_FALSE(load.isDue(now + EngineLoad::kWindow - 1));
    now += EngineLoad::kWindow;
    used += EngineLoad::kWindow * percent / 100;
    EXPECT_TRUE(load.isDue(now));
    EXPECT_EQ(load.isBulk(used, now), percent > 25) << percent;
  }
}

}  // namespace
}  // namespace steadio
