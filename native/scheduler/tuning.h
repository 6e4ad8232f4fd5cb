#pragma once

#include <cstddef>

#include "request.h"

namespace steadio {

// Every number of the scheduler that is a choice, and does not follow from the profile or a grant. Each names the
// scenario of test/simulator/tuning.ts that gets worse without it. Only that test changes them.
struct Tuning {
  // A program that is back within this was in a hurry; a longer gap is a pause. "A hurried reader".
  Nanos roundTrip = 300 * kMicrosecond;
  // In requests: how slowly a think time rises. "A paced reader on a spinning disk".
  Nanos thinkTimeMemory = 32;
  // How much of its pauses counts in full towards a stream's lag. "A reader with hiccups".
  Nanos longestHiccup = 50 * kMillisecond;
  // Further pauses count until it holds this share of the queue. "A reader that computes", "A half-used reservation".
  double queueHeldForPauses = 0.75;
  // The lag from which nothing may push in front of a stream, in full queues. "A paced reader on a spinning disk".
  Nanos toleratedQueues = 8;

  // The precedence that a volume can earn by pausing, in chunks. "Lookups beside heavy streams".
  Nanos chunksOfPrecedence = 16;
  // A limited stream may make up for this much waiting. "A limit beside a flood".
  Nanos limitCatchUp = 100 * kMillisecond;

  // How long a volume counts as awake after a request. "Sparse reads beside a flood".
  Nanos awakeFor = kSecond;
  // The most that is ever in flight, in the time of the profile's queue. "Two busy volumes".
  uint32_t deepestQueues = 8;

  // What a batch of writes should take to flush, at least. "Bulk writes beside commits".
  Nanos batchTime = 2 * kMillisecond;

  // The rest is for disks that seek.

  // How long the head stays with one volume while others wait. "Two sequential volumes".
  Nanos timeSlice = 100 * kMillisecond;
  // The longest wait for a program's next request, as a share of a seek. "Two sequential volumes".
  double idleShareOfSeek = 1.0 / 3;
  // Waiting brings a request this much nearer, in access time for each unit of time. "A request far from a busy spot".
  double ageing = 0.02;
  // The same for a stream behind a sequential flood, which is always nearest. "A log behind a sequential flood".
  double ageingBehindFlood = 0.08;
  // The wait that halves a best-effort request's yield. "Small reads behind large ones".
  Nanos bestEffortPatience = kSecond;
  // How many requests a search by position looks at. "Random reads at a deep queue".
  size_t searchDepth = 128;
  // How early the next write of a run is sent, so that the medium does not run dry. "A sequential writer".
  Nanos writeLead = 2 * kMillisecond;
  // Added to every predicted seek, since arriving late costs a rotation. "Random reads at a deep queue".
  Nanos seekMargin = 150 * kMicrosecond;
  // How early a timed seek is sent. "Timed seeks".
  Nanos timedSeekLead = 400 * kMicrosecond;
  // How long the platter's angle is trusted, since a spindle's speed is not exact. "Timed seeks after a rest".
  Nanos angleLifetime = 2 * kSecond;
};

}  // namespace steadio
