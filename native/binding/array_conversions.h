#pragma once

#include "../engine/layouts/array_layout.h"
#include "../system/volume_file.h"
#include "conversions.h"

namespace steadio {

// The JavaScript shapes are declared in node-agent/engine/array-types.ts. Descriptors are copied.

using DoorHandle = Napi::External<std::shared_ptr<Guests::Door>>;

ExtentTable toExtentTable(Fields& owner);
Array::Policy toArrayPolicy(Fields& fields);
ArrayLayout::CopySpec toCopySpec(Fields& fields);
ArrayLayout::Spec toArraySpec(Fields& fields);
// Of a plain image's descriptor too.
std::shared_ptr<VolumeFile::Spec> toVolumeFile(const Napi::Value& value);
Napi::Array fromColumns(Napi::Env env, const std::vector<Mirror::Status>& columns);

}  // namespace steadio
