// The engine with all of its threads, on real files. These tests also run under the thread sanitizer.
#include "../engine/engine_thread.h"

#include <gtest/gtest.h>
#include <linux/magic.h>
#include <poll.h>
#include <sys/vfs.h>

#include <future>
#include <random>
#include <set>

#include "../engine/frontends/workload.h"
#include "../engine/layouts/array_layout.h"
#include "engine_rig.h"
#include "slow_calls.h"

namespace steadio {
namespace {

constexpr size_t kImageBytes = 4 << 20;

Descriptor fileImage() {
  Descriptor image(checked(open("/var/tmp", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600), "make an image"));
  checked(ftruncate(image.get(), kImageBytes), "size an image");
  return image;
}

FakeConnection::Reply awaitReply(const FakeConnection& connection) {
  pollfd readable{.fd = connection.kernel(), .events = POLLIN, .revents = 0};
  poll(&readable, 1, 300'000);
  if (auto reply = connection.nextReply()) return *reply;
  throw std::runtime_error("no reply came");
}

class EngineThreads : public testing::TestWithParam<std::unique_ptr<DiskIo> (*)()> {
 protected:
  using Done = std::shared_ptr<std::promise<void>>;

  EngineThreads() {
    auto engine = std::make_unique<Engine>(GetParam()(), Engine::Purpose::kServing);
    fuse_ = &addFuse(*engine, arena_);
    thread_ = EngineThread::start(std::move(engine));
  }
  ~EngineThreads() override {
    SlowCalls::observe(nullptr);
    const auto stopped = std::make_shared<std::promise<void>>();
    thread_->stop([stopped] { stopped->set_value(); });
    stopped->get_future().wait();
  }

  template <typename Task>
  std::future<void> post(Task task) {
    const auto done = std::make_shared<std::promise<void>>();
    std::future<void> future = done->get_future();
    thread_->post([task, done](Engine& engine) { task(engine, done); });
    return future;
  }

  void setSchedule(const Schedule& schedule) {
    post([&](Engine& engine, const Done& done) {
      engine.disk().setSchedule(schedule);
      done->set_value();
    }).get();
  }

  std::future<void> attach(const std::string& name, const Descriptor& image, const FakeConnection& connection) {
    return post([=, this, &image, &connection](Engine& engine, const Done& done) {
      attachFuse(engine, *fuse_, name, Descriptor::copyOf(image.get()), connection,
                 [done](const auto& failure) { failure ? done->set_exception(failure) : done->set_value(); });
    });
  }

  std::future<void> detach(const std::string& name) {
    return post([=](Engine& engine, const Done& done) { engine.detach(name, [done] { done->set_value(); }); });
  }

  std::future<void> runWorkload(const std::string& name, const Descriptor& image, uint64_t spanBytes = kImageBytes) {
    const WorkloadSpec spec{.operation = Operation::kWrite,
                            .requestBytes = 128 << 10,
                            .depth = 4,
                            .spanBytes = spanBytes,
                            .sequential = true,
                            .once = true,
                            .duration = 300 * kSecond};
    return post([=, &image](Engine& engine, const Done& done) {
      const auto onAttached = [done](const auto& failure) {
        if (failure) done->set_exception(failure);
      };
      engine.attach(name, std::make_unique<LinearLayout>(engine.disk(), name, Descriptor::copyOf(image.get())),
                    std::make_unique<Workload>(spec, std::make_shared<WorkloadResult>()),
                    {onAttached, [done] { done->set_value(); }});
    });
  }

  Descriptor arena_ = RequestArena::create();
  FuseTransport* fuse_;
  std::shared_ptr<EngineThread> thread_;
};

TEST_P(EngineThreads, ALetterIsDeliveredThoughItsSignalHasBeenTaken) {
  const auto delivery = post([](Engine& engine, const Done& done) {
    Mailbox& mailbox = engine.door()->mailbox;
    // From a letter, so that no other event follows.
    mailbox.post([&mailbox, done](Nanos) {
      mailbox.post([done](Nanos) { done->set_value(); });
      eventfd_t signals = 0;
      eventfd_read(mailbox.fd(), &signals);
    });
  });
  EXPECT_EQ(delivery.wait_for(std::chrono::seconds(60)), std::future_status::ready);
}

TEST_P(EngineThreads, AMirrorIsWrittenAndRebuiltAcrossTwoEngines) {
  auto second = std::make_unique<Engine>(GetParam()(), Engine::Purpose::kServing);
  const auto secondDoor = second->door();
  const auto secondThread = EngineThread::start(std::move(second));
  const std::array images{fileImage(), fileImage()};
  const std::vector<std::byte> old(kImageBytes, std::byte{7});
  ASSERT_EQ(pwrite(images[0].get(), old.data(), kImageBytes, 0), kImageBytes);
  post([&](Engine& engine, const Done& done) {
    ArrayLayout::Spec spec{.table = {{{kImageBytes, kImageBytes, {{0, 0}}}}}, .columns = {}, .policy = {}};
    ArrayLayout::ColumnSpec& column = spec.columns.emplace_back();
    column.record = {.sequence = 1, .regionBytes = 64 << 10, .copies = {{{.id = 1}}}};
    column.bytes = kImageBytes;
    column.witness = fileImage();
    for (const size_t copy : {0, 1}) {
      column.copies.push_back({copy, copy + 1, false, copy == 0 ? engine.door() : secondDoor,
                               Descriptor::copyOf(images[copy].get()), fileImage()});
    }
    const WorkloadSpec writes{.operation = Operation::kWrite,
                              .requestBytes = 16 << 10,
                              .depth = 8,
                              .spanBytes = kImageBytes / 2,
                              .duration = 300 * kSecond};
    engine.attach("mirror", std::make_unique<ArrayLayout>(engine.door(), "mirror", std::move(spec)),
                  std::make_unique<Workload>(writes, std::make_shared<WorkloadResult>()),
                  {[done](const auto& failure) { failure ? done->set_exception(failure) : done->set_value(); }});
  }).get();
  for (Mirror::Status::Copy copy{.isBehind = true}; copy.isBehind && copy.failure == 0;) {
    post([&](Engine& engine, const Done& done) {
      copy = engine.report().arrays.at("mirror")[0].copies[1];
      done->set_value();
    }).get();
  }
  detach("mirror").get();
  std::promise<void> stopped;
  secondThread->stop([&] { stopped.set_value(); });
  stopped.get_future().wait();

  std::array contents{old, old};
  for (const size_t copy : {0, 1})
    ASSERT_EQ(pread(images[copy].get(), contents[copy].data(), kImageBytes, 0), kImageBytes);
  EXPECT_TRUE(contents[0] == contents[1] && contents[0] != old && contents[1].back() == old.back());
}

TEST_P(EngineThreads, EveryByteReachesItsPlaceWhileOtherVolumesComeAndGo) {
  Schedule schedule = steadySchedule(4);
  // It divides neither a request nor the arena's blocks.
  schedule.costs.chunkBytes = 20 << 10;
  setSchedule(schedule);
  const Descriptor image = fileImage(), other = fileImage();
  const FakeConnection connection;
  attach("volume", image, connection).get();
  std::jthread neighbour([&](const std::stop_token& stop) {
    do {
      std::future<void> ended = runWorkload("other", other, 1 << 20);
      detach("other").get();
      ended.get();
      runWorkload("other", other, 1 << 20).get();
    } while (!stop.stop_requested());
  });

  std::mt19937 random(testing::UnitTest::GetInstance()->random_seed());
  std::string expected(kImageBytes, '\0');
  for (uint64_t round = 1; round <= 24; round++) {
    const uint32_t bytes = 512 * (1 + random() % 300);
    const uint64_t offset = 512 * (random() % 1024);
    std::string data(bytes, '\0');
    if (round % 4 == 0) {
      connection.sendZero(2 * round, bytes, offset);
    } else {
      std::ranges::generate(data, [&] { return static_cast<char>(random()); });
      connection.sendWrite(2 * round, data, offset);
    }
    expected.replace(offset, bytes, data);
    ASSERT_EQ(awaitReply(connection).header.error, 0);
    connection.sendRead(2 * round, bytes + 512, offset);
    ASSERT_TRUE(awaitReply(connection).body == expected.substr(offset, bytes + 512)) << "round " << round;
  }
  detach("volume").get();
  std::string found(kImageBytes, 'x');
  ASSERT_EQ(pread(image.get(), found.data(), found.size(), 0), static_cast<ssize_t>(kImageBytes));
  EXPECT_TRUE(found == expected);
}

TEST_P(EngineThreads, TheEnginesOwnThreadMakesNoSlowCall) {
  const Descriptor image = fileImage(), other = fileImage();
  const FakeConnection connection, second;
  setSchedule(steadySchedule());
  const auto onEngine = std::make_shared<std::set<std::string>>();
  const auto fiemaps = std::make_shared<std::atomic<int>>();
  SlowCalls::observe([=, engine = thread_->threadId()](const std::string& call) {
    if (gettid() == engine) onEngine->insert(call);
    if (call == "ioctl") ++*fiemaps;
  });

  attach("volume", image, connection).get();
  setSchedule(seekingSchedule(Ordering::kCScan));
  connection.sendZero(2, 4096, 0);
  awaitReply(connection);
  runWorkload("other", other, 256 << 10).get();
  EXPECT_THROW(runWorkload("other", other, 2 * kImageBytes).get(), std::invalid_argument);
  EXPECT_THROW(attach("volume", other, second).get(), std::logic_error);
  detach("volume").get();

  EXPECT_GE(*fiemaps, 3);
  // xfs is asked for its free space before each discard, and answers from memory.
  struct statfs system {};
  if (fstatfs(image.get(), &system) == 0 && system.f_type == XFS_SUPER_MAGIC) onEngine->erase("fstatfs");
  EXPECT_EQ(*onEngine, std::set<std::string>{});
}

TEST_P(EngineThreads, ARequestAllocatesNothing) {
  const Descriptor image = fileImage();
  const FakeConnection connection;
  setSchedule(steadySchedule(4));
  attach("volume", image, connection).get();
  const auto allocations = [&] {
    size_t count = 0;
    post([&](Engine&, const Done& done) {
      count = SlowCalls::allocations();
      done->set_value();
    }).get();
    return count;
  };
  const size_t before = allocations();
  constexpr uint64_t kRounds = 50;
  for (uint64_t round = 0; round < kRounds; round++) {
    connection.sendWrite(2, std::string(4096, 'x'), round * 4096);
    connection.sendRead(4, 4096, 1 << 20);
    connection.sendZero(6, 4096, 2 << 20);
    for (int reply = 0; reply < 3; reply++) ASSERT_EQ(awaitReply(connection).header.error, 0);
  }
  // Asking may itself take one or two.
  EXPECT_LE(allocations() - before, 2U);
}

TEST_P(EngineThreads, AVolumeIsServedWhileAnotherHangsInOpeningOrClosing) {
  const Descriptor image = fileImage(), other = fileImage();
  const FakeConnection connection, hanging;
  setSchedule(seekingSchedule(Ordering::kCScan));
  attach("volume", image, connection).get();
  for (const std::string slowCall : {"ioctl", "close"}) {
    const auto began = std::make_shared<std::promise<void>>();
    std::future<void> hasBegun = began->get_future();
    std::promise<void> mayEnd;
    SlowCalls::observe(
        [=, once = std::make_shared<std::once_flag>(), end = mayEnd.get_future().share()](const std::string& call) {
          if (call != slowCall) return;
          std::call_once(*once, [&] { began->set_value(); });
          end.wait();
        });
    std::future<void> done = slowCall == "ioctl" ? attach("other", other, hanging) : detach("other");
    hasBegun.wait();
    connection.sendRead(2, 4096);
    EXPECT_EQ(awaitReply(connection).body.size(), 4096U) << slowCall;
    EXPECT_EQ(done.wait_for(std::chrono::seconds(0)), std::future_status::timeout) << slowCall;
    mayEnd.set_value();
    done.get();
  }
}

INSTANTIATE_TEST_SUITE_P(Backends, EngineThreads, testing::Values(makeAioIo, makeUringIo),
                         [](const auto& each) { return each.index == 0 ? "aio" : "io_uring"; });

TEST(ArenaThreads, APageThatIsWantedAgainKeepsItsDataThoughItsFreeingWasUnderWay) {
  const Descriptor file = memoryImage(Mapping::kHugePageBytes);
  ArenaMemory memory(file.get(), Mapping::kHugePageBytes, 0);
  for (int round = 1; round <= 50; round++) {
    {
      memory.setWanted(0, false);
      const std::jthread background([&] { memory.settle(0); });
      if (round % 2 == 0) std::this_thread::yield();
      memory.setWanted(0, true);
      memory.settle(0);
      *memory.data() = static_cast<std::byte>(round);
    }
    ASSERT_EQ(*memory.data(), static_cast<std::byte>(round));
  }
}

}  // namespace
}  // namespace steadio
