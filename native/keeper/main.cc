// The keeper's process. Usage: PROGRAM --state-dir=DIRECTORY
//
// It ends when its socket is removed, since no agent could reach it any more. After a signal it first waits, for a
// while, until an agent has the volumes and knows that it is alone with them. node-agent/keeper is the other side.
//
// The agent also runs this program to remove ublk devices; see ublk_tokens.h.
#include <signal.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>

#include <cstdio>
#include <filesystem>
#include <string_view>
#include <thread>

#include "../system/message_socket.h"
#include "server.h"
#include "ublk_tokens.h"

namespace steadio {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto kPredecessorWait = 2s;
// Within a pod's default grace period.
constexpr auto kAgentWait = 20s;
constexpr auto kSocketCheck = 500ms;
constexpr auto kHandOverCheck = 5ms;
// The sticky bit on the socket asks to end. An agent that has all the descriptors answers by removing the socket.
constexpr mode_t kLeavingMode = S_ISVTX | 0600;

// The signals stay blocked in children too, which so finish their work in a shutdown.
Descriptor catchTermination() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&signals, number);
  checked(sigprocmask(SIG_BLOCK, &signals, nullptr), "block signals");
  return Descriptor(checked(signalfd(-1, &signals, SFD_NONBLOCK), "catch signals"));
}

bool hasSignal(const Descriptor& signals) {
  signalfd_siginfo received{};
  return read(signals.get(), &received, sizeof received) > 0;
}

void raiseDescriptorLimit() {
  rlimit limit{};
  checked(getrlimit(RLIMIT_NOFILE, &limit), "read the limit on open files");
  limit.rlim_cur = limit.rlim_max;
  // Refused where the hard limit is above fs.nr_open. The limit that was inherited then stays.
  setrlimit(RLIMIT_NOFILE, &limit);
}

Descriptor lockFolder(const std::string& folder) {
  umask(077);
  std::filesystem::create_directories(folder);
  checked(chmod(folder.c_str(), 0700), "protect the keeper's folder");
  Descriptor lock = Descriptor::open(folder, O_RDONLY | O_DIRECTORY);
  const auto deadline = Clock::now() + kPredecessorWait;
  while (flock(lock.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) throwErrno("lock " + folder);
    if (Clock::now() >= deadline) throw std::runtime_error("another keeper is running in " + folder);
    std::this_thread::sleep_for(kHandOverCheck);
  }
  return lock;
}

bool removeAllOrphans(const std::string& tokens) {
  return removeOrphans(tokens, findOrphans(tokens, [](uint64_t) { return false; }));
}

void keep(const std::string& stateDirectory, const std::string& tokens, const Descriptor& termination) {
  signal(SIGCHLD, SIG_IGN);
  raiseDescriptorLimit();
  const Descriptor lock = lockFolder(stateDirectory + "/keeper");
  const std::string socket = stateDirectory + "/keeper/keeper.sock";
  const auto isReachable = [&] { return access(socket.c_str(), F_OK) == 0; };

  KeeperServer server(listenAt(socket));
  auto searchTime = Clock::now();
  const auto serve = [&](std::chrono::milliseconds timeout, int wake) {
    server.serve(timeout, wake);
    if (Clock::now() < searchTime) return;
    server.removeOrphansIn(tokens);
    searchTime = Clock::now() + kSocketCheck;
  };
  while (isReachable() && !hasSignal(termination)) serve(kSocketCheck, termination.get());

  if (chmod(socket.c_str(), kLeavingMode) != 0 && errno != ENOENT) throwErrno("mark " + socket);
  if (!server.holdsLiveConnection()) return;
  const auto deadline = Clock::now() + kAgentWait;
  while (isReachable() && Clock::now() < deadline) serve(kHandOverCheck, -1);
}

// Returns the exit code.
int run(const std::vector<std::string>& arguments) {
  constexpr std::string_view kFlag = "--state-dir=";
  const Descriptor termination = catchTermination();
  if (arguments.size() == 1 && arguments[0].starts_with(kFlag)) {
    const std::string stateDirectory = arguments[0].substr(kFlag.size());
    const std::string tokens = stateDirectory + "/keeper/ublk";
    keep(stateDirectory, tokens, termination);
    // It may have been the last to hold some.
    return removeAllOrphans(tokens) ? 0 : 1;
  }
  if (arguments.size() == 2 && arguments[0] == "--remove-orphaned-ublk") return removeAllOrphans(arguments[1]) ? 0 : 1;
  if (arguments.size() == 3 && (arguments[0] == "--remove-ublk" || arguments[0] == "--remove-unused-ublk")) {
    const Removal removal = arguments[0] == "--remove-ublk" ? Removal::kAtOnce : Removal::kIfUnused;
    removeByToken(arguments[1], std::stoull(arguments[2]), removal);
    return 0;
  }
  std::fputs(
      "Usage: keeper --state-dir=DIRECTORY\n"
      "       keeper --remove-orphaned-ublk FOLDER | --remove-unused-ublk FOLDER KEY | --remove-ublk FOLDER KEY\n",
      stderr);
  return 2;
}

}  // namespace
}  // namespace steadio

int main(int count, char** arguments) {
  try {
    return steadio::run({arguments + 1, arguments + count});
  } catch (const std::exception& error) {
    std::fprintf(stderr, "steadio: %s\n", error.what());
    return 1;
  }
}
