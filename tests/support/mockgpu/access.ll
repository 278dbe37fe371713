; Part of every module: the checks on memory. layout.py fills in the names in braces.

@nowhere = internal global [32 x i8] zeroinitializer

define internal i64 @field(ptr %launch, i64 %offset) alwaysinline {
  %at = getelementptr i8, ptr %launch, i64 %offset
  %value = load i64, ptr %at
  ret i64 %value
}

define internal void @set(ptr %launch, i64 %offset, i64 %value) alwaysinline {
  %at = getelementptr i8, ptr %launch, i64 %offset
  store i64 %value, ptr %at
  ret void
}

; Notes the first fault, and gives a harmless address: the thread runs on to its end, and the launch stops there.
define internal ptr @fault(ptr %launch, i64 %kind, i64 %address, i64 %size) noinline cold {
  %earlier = call i64 @field(ptr %launch, i64 ${fault})
  %first = icmp eq i64 %earlier, 0
  br i1 %first, label %note, label %end
note:
  call void @set(ptr %launch, i64 ${fault}, i64 %kind)
  call void @set(ptr %launch, i64 ${fault_address}, i64 %address)
  call void @set(ptr %launch, i64 ${fault_size}, i64 %size)
  br label %end
end:
  ret ptr @nowhere
}

; The host's address for a global or a generic one.
define internal ptr @global(ptr %launch, i64 %address, i64 %size) noinline {
  %low.bits = sub i64 %size, 1
  %excess = and i64 %address, %low.bits
  %aligned = icmp eq i64 %excess, 0
  br i1 %aligned, label %which, label %misaligned
which:
  %untagged = xor i64 %address, ${DEVICE_TAG}
  %slot = lshr i64 %untagged, ${SLOT_SHIFT}
  %on.device = icmp ult i64 %slot, ${SLOTS}
  br i1 %on.device, label %bounds, label %other
bounds:
  %slots.at = getelementptr i8, ptr %launch, i64 ${slots}
  %slots = load ptr, ptr %slots.at
  %row = getelementptr [3 x i64], ptr %slots, i64 %slot
  %length = call i64 @field(ptr %row, i64 8)
  %offset = and i64 %address, ${OFFSET_MASK}
  %end = add i64 %offset, %size
  %inside = icmp ule i64 %end, %length
  br i1 %inside, label %whose, label %outside
whose:
  %owner = call i64 @field(ptr %row, i64 16)
  %device = call i64 @field(ptr %launch, i64 ${device})
  %own = icmp eq i64 %owner, %device
  br i1 %own, label %good, label %foreign
good:
  %start = load ptr, ptr %row
  %host = getelementptr i8, ptr %start, i64 %offset
  ret ptr %host
other:
  %plain = xor i64 %address, ${PRIVATE_TAG}
  %tag = lshr i64 %plain, ${TAG_SHIFT}
  %is.private = icmp eq i64 %tag, 0
  br i1 %is.private, label %private, label %outside
private:
  %itself = inttoptr i64 %plain to ptr
  ret ptr %itself
misaligned:
  br label %bad
outside:
  br label %bad
foreign:
  br label %bad
bad:
  %kind = phi i64 [${MISALIGNED}, %misaligned], [${OUT_OF_BOUNDS}, %outside], [${WRONG_DEVICE}, %foreign]
  %harmless = call ptr @fault(ptr %launch, i64 %kind, i64 %address, i64 %size)
  ret ptr %harmless
}

; The host's address for an offset into the block's shared memory.
define internal ptr @shared(ptr %launch, i64 %address, i64 %size) noinline {
  %offset = and i64 %address, 4294967295
  %end = add i64 %offset, %size
  %length = call i64 @field(ptr %launch, i64 ${shared_size})
  %inside = icmp ule i64 %end, %length
  br i1 %inside, label %good, label %bad
good:
  %start.at = getelementptr i8, ptr %launch, i64 ${shared}
  %start = load ptr, ptr %start.at
  %host = getelementptr i8, ptr %start, i64 %offset
  ret ptr %host
bad:
  %harmless = call ptr @fault(ptr %launch, i64 ${OUT_OF_BOUNDS}, i64 %offset, i64 %size)
  ret ptr %harmless
}

; Flush to zero, keeping the sign.
define internal float @flush(float %x) alwaysinline {
  %size = call float @llvm.fabs.f32(float %x)
  %subnormal = fcmp olt float %size, 0x3810000000000000
  %zero = call float @llvm.copysign.f32(float 0.0, float %x)
  %result = select i1 %subnormal, float %zero, float %x
  ret float %result
}
