; Runs a grid, one thread after another, until it ends or faults. layout.py fills in the names in braces.
;
; Each sweep over a block resumes the threads that wait for the least. So a warp's threads move in step,
; and none passes a barrier before all have reached it. A kernel with neither takes one sweep.

define void @mock_launch(ptr %launch) {
entry:
  %states = alloca [1024 x i32]
  %function.at = getelementptr i8, ptr %launch, i64 ${function}
  %function = load ptr, ptr %function.at
  %blocks = call i64 @field(ptr %launch, i64 ${blocks})
  %threads = call i64 @field(ptr %launch, i64 ${threads})
  %shared.at = getelementptr i8, ptr %launch, i64 ${shared}
  %shared = load ptr, ptr %shared.at
  %shared.size = call i64 @field(ptr %launch, i64 ${shared_size})
  %states.size = mul i64 %threads, 4
  br label %start.block

start.block:
  %block = phi i64 [0, %entry], [%next.block, %end.block]
  call void @set(ptr %launch, i64 ${block}, i64 %block)
  call void @llvm.memset.p0.i64(ptr %states, i8 0, i64 %states.size, i1 false)
  call void @llvm.memset.p0.i64(ptr %shared, i8 ${POISON}, i64 %shared.size, i1 false)
  br label %start.sweep

start.sweep:
  %level = phi i32 [${WAITS_FOR_WARP}, %start.block], [%least, %end.sweep]
  br label %start.thread

start.thread:
  %thread = phi i64 [0, %start.sweep], [%next.thread, %end.thread]
  %least.before = phi i32 [${DONE}, %start.sweep], [%least, %end.thread]
  %state.at = getelementptr i32, ptr %states, i64 %thread
  %state = load i32, ptr %state.at
  %waited = and i32 %state, 3
  %due = icmp eq i32 %waited, %level
  br i1 %due, label %run, label %end.thread

run:
  call void @set(ptr %launch, i64 ${thread}, i64 %thread)
  %place = lshr i32 %state, 2
  %new.state = call i32 %function(ptr %launch, i32 %place)
  store i32 %new.state, ptr %state.at
  %new.wait = and i32 %new.state, 3
  %fault = call i64 @field(ptr %launch, i64 ${fault})
  %sound = icmp eq i64 %fault, 0
  br i1 %sound, label %end.thread, label %end

end.thread:
  %waits = phi i32 [%waited, %start.thread], [%new.wait, %run]
  %least = call i32 @llvm.umin.i32(i32 %least.before, i32 %waits)
  %next.thread = add i64 %thread, 1
  %more.threads = icmp ult i64 %next.thread, %threads
  br i1 %more.threads, label %start.thread, label %end.sweep

end.sweep:
  %done = icmp eq i32 %least, ${DONE}
  br i1 %done, label %end.block, label %start.sweep

end.block:
  %next.block = add i64 %block, 1
  %more.blocks = icmp ult i64 %next.block, %blocks
  br i1 %more.blocks, label %start.block, label %end

end:
  ret void
}
