#include "io_thread.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace steadio {
namespace {

constexpr int kSetIoFlusher = 57;
// The thread stands in for a disk driver: every volume waits while it waits for a processor.
constexpr int kNiceness = -15;
// Niceness only buys a larger share. From Linux 6.12, it is the shorter time slice that gets a processor on waking.
constexpr Nanos kTimeSlice = 100 * kMicrosecond;

// Without it a thread under SCHED_DEADLINE can start no other, and so io_uring no worker.
constexpr uint64_t kResetOnFork = 1;
constexpr uint32_t kLowestPriority = 1;

// struct sched_attr, which older C libraries lack and newer ones define a second time.
struct Attributes {
  uint32_t size = sizeof(Attributes);
  uint32_t policy = SCHED_OTHER;
  uint64_t flags = 0;
  int32_t niceness = 0;
  uint32_t priority = 0;
  // Under SCHED_OTHER, the time slice.
  Nanos runtime = 0;
  Nanos deadline = 0;
  Nanos period = 0;
};

bool get(pid_t thread, Attributes& attributes) {
  return syscall(SYS_sched_getattr, thread, &attributes, sizeof attributes, 0) == 0;
}

bool set(pid_t thread, const Attributes& attributes) { return syscall(SYS_sched_setattr, thread, &attributes, 0) == 0; }

// Any other policy is an administrator's.
bool isOurChoice(const Attributes& present) {
  return present.policy == SCHED_OTHER || present.policy == SCHED_DEADLINE ||
         (present.policy == SCHED_RR && present.priority == kLowestPriority);
}

// The kernel's workers that carry out flushes for this thread inherit both settings.
void askForProcessorFirst() {
  setpriority(PRIO_PROCESS, static_cast<id_t>(gettid()), kNiceness);
  Attributes attributes;
  if (!get(gettid(), attributes) || attributes.policy != SCHED_OTHER) return;
  attributes.runtime = kTimeSlice;
  set(gettid(), attributes);
}

}  // namespace

bool runByDeadline(pid_t thread, Nanos runtime, Nanos period) {
  Attributes present;
  if (!get(thread, present)) return false;
  if (present.policy == SCHED_DEADLINE && present.runtime == runtime) return true;
  if (!isOurChoice(present)) return false;
  return set(
      thread,
      {.policy = SCHED_DEADLINE, .flags = kResetOnFork, .runtime = runtime, .deadline = period, .period = period});
}

bool runByPriority(pid_t thread) {
  Attributes present;
  if (!get(thread, present) || !isOurChoice(present)) return false;
  if (present.policy == SCHED_RR) return true;
  runByWeight(thread);
  return set(thread, {.policy = SCHED_RR, .flags = kResetOnFork, .priority = kLowestPriority});
}

void runByWeight(pid_t thread) {
  Attributes present;
  if (!get(thread, present) || present.policy == SCHED_OTHER || !isOurChoice(present)) return;
  // The kernel goes on counting the share of a thread that leaves the policy in its sleep, and would soon refuse every
  // other. So the share is first cut to the shortest runtime in a period so long that it rounds to nothing.
  constexpr Nanos kLeastRuntime = 1024;
  if (present.policy == SCHED_DEADLINE) runByDeadline(thread, kLeastRuntime, 2 * kSecond);
  set(thread, {.niceness = kNiceness, .runtime = kTimeSlice});
}

bool becomeIoThread(const char* name) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
  askForProcessorFirst();
  const bool isIoFlusher = prctl(kSetIoFlusher, 1, 0, 0, 0) == 0;
  pthread_setname_np(pthread_self(), name);
  return isIoFlusher;
}

}  // namespace steadio
