#include "../engine/frontends/fuse/reply_batch.h"

#include <gtest/gtest.h>

#include <vector>

#include "fuse_connection.h"

namespace steadio {
namespace {

// Number, error and body.
using Seen = std::vector<std::tuple<uint64_t, int, std::string>>;

Seen repliesOn(const FakeConnection& connection) {
  Seen seen;
  while (const auto reply = connection.nextReply()) {
    EXPECT_EQ(reply->header.len, sizeof reply->header + reply->body.size());
    seen.emplace_back(reply->header.unique, reply->header.error, reply->body);
  }
  return seen;
}

const VolumeRequest kFlush{Operation::kFlush};

TEST(ReplyBatch, EachKindOfRequestGetsItsReplyAndAFailedOneNoData) {
  const FakeConnection connection;
  std::string first = "one ";
  std::string second = "two";
  const std::array<iovec, 2> data{{{first.data(), first.size()}, {second.data(), second.size()}}};
  ReplyBatch batch;
  batch.add(connection.server(), 1, {Operation::kRead, 0, 7}, 0, data);
  batch.add(connection.server(), 2, {Operation::kRead, 0, 7}, EIO, data);
  batch.add(connection.server(), 3, {Operation::kWrite, 0, 0x01010101}, 0, {});
  batch.add(connection.server(), 4, {Operation::kWrite, 0, 4096}, ENOSPC, {});
  batch.add(connection.server(), 5, kFlush, 0, {});
  EXPECT_EQ(repliesOn(connection), Seen{});
  batch.send();
  const std::string written("\1\1\1\1\0\0\0\0", sizeof(fuse_write_out));
  EXPECT_EQ(repliesOn(connection),
            (Seen{{1, 0, "one two"}, {2, -EIO, ""}, {3, 0, written}, {4, -ENOSPC, ""}, {5, 0, ""}}));
}

TEST(ReplyBatch, AnyNumberOfRepliesIsSentOnceAndInOrder) {
  const FakeConnection connection;
  ReplyBatch batch;
  for (uint64_t count = 0; count <= 3 * ReplyBatch::kMostReplies; count++) {
    Seen expected;
    for (uint64_t unique = 1; unique <= count; unique++) {
      batch.add(connection.server(), unique, kFlush, 0, {});
      expected.emplace_back(unique, 0, "");
    }
    batch.send();
    EXPECT_EQ(repliesOn(connection), expected);
  }
}

TEST(ReplyBatch, AConnectionThatRefusesItsReplyCostsTheOthersNone) {
  const FakeConnection connection;
  const Descriptor full = Descriptor::open("/dev/full", O_WRONLY);
  ReplyBatch batch;
  for (const int broken : {-1, full.get()}) {
    for (uint64_t place = 1; place <= 3; place++) {
      Seen expected;
      for (uint64_t unique = 1; unique <= 3; unique++) {
        batch.add(unique == place ? broken : connection.server(), unique, kFlush, 0, {});
        if (unique != place) expected.emplace_back(unique, 0, "");
      }
      batch.send();
      EXPECT_EQ(repliesOn(connection), expected);
    }
  }
}

}  // namespace
}  // namespace steadio
