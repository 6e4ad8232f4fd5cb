#pragma once

#include "mechanics.h"

namespace steadio {

// A request's yield is 1 / (patience + latency): the sooner its owner needs it, the more it is worth, and the faster
// that falls.
struct Contender {
  Nanos patience;
  Nanos age;
  // The disk time that it still needs.
  Nanos service;

  double yieldAfter(Nanos time) const { return 1 / static_cast<double>(patience + age + time); }
};

// Dimitrijević's section 5.3.3. Aggressive preemption compares each request's own yield per unit of disk time.
// Conservative preemption compares that of both together, with and without the seek back (equation 5.5).
inline bool preemptionPays(Preemption rule, const Contender& running, const Contender& newcomer, Nanos seekBack) {
  if (rule == Preemption::kAggressive) {
    return newcomer.yieldAfter(newcomer.service) * static_cast<double>(running.service) >
           running.yieldAfter(running.service) * static_cast<double>(newcomer.service);
  }
  const Nanos plain = running.service + newcomer.service;
  const double without = running.yieldAfter(running.service) + newcomer.yieldAfter(plain);
  const double with = newcomer.yieldAfter(newcomer.service) + running.yieldAfter(plain + seekBack);
  return with * static_cast<double>(plain) > without * static_cast<double>(plain + seekBack);
}

}  // namespace steadio
