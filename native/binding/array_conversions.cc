#include "array_conversions.h"

#include <cstring>

namespace steadio {
namespace {

Descriptor descriptorOf(Fields& fields, const char* name) {
  return Descriptor::copyOf(static_cast<int>(fields.smallCount(name)));
}

ArrayLayout::ColumnSpec toColumnSpec(Fields& fields) {
  ArrayLayout::ColumnSpec column;
  const auto record = fields.value("record").As<Napi::Uint8Array>();
  if (record.ByteLength() != sizeof column.record) fields.reject("record", "must be one whole record");
  std::memcpy(static_cast<void*>(&column.record), record.Data(), sizeof column.record);
  column.bytes = fields.positive("bytes");
  column.copies = fields.objects("copies", toCopySpec);
  if (fields.has("witness")) column.witness = descriptorOf(fields, "witness");
  column.isWitnessSecondPlaceNext = fields.flag("isWitnessSecondPlaceNext", false);
  return column;
}

Napi::Object fromColumn(Napi::Env env, const Mirror::Status& status) {
  auto copies = Napi::Array::New(env);
  for (const Mirror::Status::Copy& copy : status.copies) {
    auto object = Napi::Object::New(env);
    object["id"] = copy.id;
    object["isAttached"] = copy.isAttached;
    object["isBehind"] = copy.isBehind;
    object["failure"] = copy.failure;
    object["owedBytes"] = copy.owedBytes;
    copies[copies.Length()] = object;
  }
  auto object = Napi::Object::New(env);
  object["copies"] = copies;
  object["isRecorded"] = status.isRecorded;
  object["unsureBytes"] = status.unsureBytes;
  object["unscrubbedBytes"] = status.unscrubbedBytes;
  object["differingBytes"] = status.differingBytes;
  object["copiedBytes"] = status.resync.copiedBytes;
  object["comparedBytes"] = status.resync.comparedBytes;
  object["repairedBytes"] = status.resync.repairedBytes;
  object["unreadableBytes"] = status.resync.unreadableBytes;
  object["scrubs"] = status.resync.scrubs;
  object["splits"] = status.reads.splits;
  object["hedges"] = status.reads.hedges;
  object["migrations"] = status.reads.migrations;
  return object;
}

}  // namespace

ExtentTable toExtentTable(Fields& owner) {
  const auto toStart = [](Fields& start) {
    return ExtentTable::Start{start.smallCount("column"), start.count("offset")};
  };
  return {owner.objects("extents", [&](Fields& fields) {
    ExtentTable::Extent extent{fields.positive("bytes"), fields.positive("stripeBytes")};
    extent.starts = fields.objects("starts", toStart);
    if (extent.starts.empty()) fields.reject("starts", "must name a column");
    return extent;
  })};
}

Array::Policy toArrayPolicy(Fields& fields) {
  Array::Policy policy;
  if (fields.has("read")) policy.streams[kReading] = fields.object("read", toStreamPolicy);
  if (fields.has("write")) policy.streams[kWriting] = fields.object("write", toStreamPolicy);
  policy.marksAll = fields.flag("marksAll");
  return policy;
}

ArrayLayout::CopySpec toCopySpec(Fields& fields) {
  ArrayLayout::CopySpec copy;
  copy.index = fields.smallCount("index");
  copy.id = fields.positive("id");
  copy.isSecondPlaceNext = fields.flag("isSecondPlaceNext");
  if (!fields.value("door").IsExternal()) fields.reject("door", "must be an engine's");
  copy.door = *fields.value("door").As<DoorHandle>().Data();
  copy.image = descriptorOf(fields, "image");
  copy.log = descriptorOf(fields, "log");
  return copy;
}

ArrayLayout::Spec toArraySpec(Fields& fields) {
  ArrayLayout::Spec spec;
  spec.table = toExtentTable(fields);
  spec.columns = fields.objects("columns", toColumnSpec);
  spec.policy = fields.object("policy", toArrayPolicy);
  if (spec.columns.empty()) fields.reject("columns", "must not be empty");
  return spec;
}

std::shared_ptr<VolumeFile::Spec> toVolumeFile(const Napi::Value& value) {
  auto spec = std::make_shared<VolumeFile::Spec>();
  if (value.IsNumber()) {
    spec->images.push_back({0, Descriptor::copyOf(toInt(value))});
    return spec;
  }
  return Fields::decode(value, "volume", [&](Fields& fields) {
    spec->table = toExtentTable(fields);
    spec->images = fields.objects("images", [](Fields& image) {
      return VolumeFile::Image{image.smallCount("column"), descriptorOf(image, "image")};
    });
    return spec;
  });
}

Napi::Array fromColumns(Napi::Env env, const std::vector<Mirror::Status>& columns) {
  auto array = Napi::Array::New(env);
  for (const Mirror::Status& column : columns) array[array.Length()] = fromColumn(env, column);
  return array;
}

}  // namespace steadio
