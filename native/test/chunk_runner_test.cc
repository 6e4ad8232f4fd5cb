#include "../engine/disk/chunk_runner.h"

#include <gtest/gtest.h>

#include <functional>
#include <string>
#include <tuple>
#include <vector>

namespace steadio {
namespace {

using Issued = std::tuple<Operation, uint64_t, uint64_t>;

// Answers each command with the next of a list of results.
struct ScriptedIo : DiskIo {
  const char* name() const override { return "scripted"; }
  int completionFd() const override { return -1; }
  void queue(const Command& command) override {
    issued.emplace_back(command.operation, command.offset, command.length);
    if (onCommand) onCommand(command);
  }
  bool submit() override { return true; }
  size_t reap(std::span<Completion, kMaxQueueDepth> completions) override {
    if (reaped == issued.size()) return 0;
    completions[0] = {0, results.at(reaped++)};
    return 1;
  }

  std::function<void(const Command&)> onCommand;
  std::vector<int64_t> results;
  std::vector<Issued> issued;
  size_t reaped = 0;
};

// A scripted disk touches no memory.
struct NoMemory final : DiskClient {
  size_t buffersOf(const DiskRequest&, uint64_t, uint64_t, Buffers) override { return 0; }
  void completed(DiskRequest&) override {}
};

std::pair<int, std::vector<Issued>> carryOut(Operation operation, uint64_t length, std::vector<int64_t> results,
                                             KernelData data = {},
                                             std::function<void(const DiskIo::Command&)> onCommand = nullptr) {
  auto owned = std::make_unique<ScriptedIo>();
  ScriptedIo& io = *owned;
  io.results = std::move(results);
  io.onCommand = std::move(onCommand);
  ChunkRunner runner(std::move(owned));
  NoMemory memory;
  DiskRequest request{{0, operation, 1000, length}, &memory, data};
  runner.start({.request = &request, .length = length}, -1);
  std::optional<int> error;
  for (Nanos now = 0; !error; now += ChunkRunner::kRetryDelay) {
    runner.submit(now);
    runner.reap([&](uint32_t, int result) { error = result; });
  }
  return {*error, io.issued};
}

TEST(ChunkRunner, GoesOnAfterAShortTransfer) {
  const auto [error, issued] = carryOut(Operation::kWrite, 8192, {4096, -EINTR, 4096});
  const Issued rest{Operation::kWrite, 5096, 4096};
  EXPECT_EQ(error, 0);
  EXPECT_EQ(issued, (std::vector<Issued>{{Operation::kWrite, 1000, 8192}, rest, rest}));
}

TEST(ChunkRunner, ReportsErrorsAndAnImageThatEndsEarly) {
  EXPECT_EQ(carryOut(Operation::kWrite, 8192, {4096, -ENOSPC}).first, ENOSPC);
  EXPECT_EQ(carryOut(Operation::kRead, 8192, {0}).first, EIO);
  EXPECT_EQ(carryOut(Operation::kFlush, 0, {-EIO}).first, EIO);
}

TEST(ChunkRunner, TriesAgainWhileTheKernelIsShortOfMemoryOrThreads) {
  EXPECT_EQ(carryOut(Operation::kFlush, 0, {-ECANCELED, -EAGAIN, -ENOMEM, 0}).first, 0);
  const auto [error, issued] = carryOut(Operation::kWrite, 8192, {4096, -ENOMEM, 4096});
  EXPECT_EQ(error, 0);
  EXPECT_EQ(issued.back(), Issued(Operation::kWrite, 5096, 4096));
}

TEST(ChunkRunner, WaitsBeforeItTriesAgain) {
  auto owned = std::make_unique<ScriptedIo>();
  ScriptedIo& io = *owned;
  io.results = {-ECANCELED};
  ChunkRunner runner(std::move(owned));
  Request flush{0, Operation::kFlush};
  runner.start({.request = &flush}, -1);
  runner.reap([](uint32_t, int) { FAIL(); });
  const Nanos retryTime = runner.submit(0);
  EXPECT_EQ(runner.submit(retryTime - 1), retryTime);
  EXPECT_EQ(io.issued.size(), 1U);
  EXPECT_EQ(runner.submit(retryTime), kNever);
  EXPECT_EQ(io.issued.size(), 2U);
}

TEST(ChunkRunner, WritesZerosWhereARangeCannotBeZeroed) {
  const auto [error, issued] = carryOut(Operation::kZero, 300 << 10, {-EOPNOTSUPP, 256 << 10, 44 << 10});
  EXPECT_EQ(error, 0);
  EXPECT_EQ(issued, (std::vector<Issued>{{Operation::kZero, 1000, 300 << 10},
                                         {Operation::kWrite, 1000, 300 << 10},
                                         {Operation::kWrite, 1000 + (256 << 10), 44 << 10}}));
}

// Stands in for a driver's file.
Descriptor fileWith(const std::string& text) {
  Descriptor file(memfd_create("data", MFD_CLOEXEC));
  EXPECT_EQ(write(file.get(), text.data(), text.size()), static_cast<ssize_t>(text.size()));
  return file;
}

TEST(ChunkRunner, CopiesDataOutOfTheKernelOnceTheDiskRefusesItsPages) {
  const Descriptor file = fileWith("..abcdef");
  std::vector<std::string> sources;
  const auto note = [&](const DiskIo::Command& command) {
    if (command.registeredBuffer == 7) return sources.push_back("from " + std::to_string(command.registeredOffset));
    sources.emplace_back(static_cast<char*>(command.buffers[0].iov_base), command.buffers[0].iov_len);
  };
  EXPECT_EQ(carryOut(Operation::kWrite, 6, {2, -EINVAL, 1, 3}, {file.get(), 7, 2}, note).first, 0);
  EXPECT_EQ(sources, (std::vector<std::string>{"from 0", "from 2", "cdef", "def"}));
  EXPECT_EQ(carryOut(Operation::kWrite, 6, {-EINVAL, -EINVAL}, {file.get(), 7, 2}).first, EINVAL);
}

TEST(ChunkRunner, CopiesIntoTheKernelOnlyWhatWasRead) {
  const Descriptor file = fileWith("........");
  char letter = 'a';
  const auto fill = [&](const DiskIo::Command& command) {
    std::fill_n(static_cast<char*>(command.buffers[0].iov_base), command.length, letter++);
  };
  EXPECT_EQ(carryOut(Operation::kRead, 6, {2, 3, -EIO}, {file.get(), -1, 1}, fill).first, EIO);
  std::string found(8, ' ');
  ASSERT_EQ(pread(file.get(), found.data(), found.size(), 0), 8);
  EXPECT_EQ(found, ".aabbb..");
}

TEST(ChunkRunner, WritesNothingThatItCouldNotCopy) {
  const Descriptor unreadable = Descriptor::open("/dev/null", O_WRONLY);
  const auto [error, issued] = carryOut(Operation::kWrite, 6, {6}, {unreadable.get(), -1, 0});
  EXPECT_EQ(error, EIO);
  EXPECT_EQ(issued, (std::vector<Issued>{{Operation::kRead, 1000, 6}}));
}

}  // namespace
}  // namespace steadio
