; The frame of a step on the CPU: a loop over vectors of elements, and inside it the loop over steps.
; step.py fills in the names in braces. A vector leaves as soon as all of its lanes have halted.

define void @advance(
    ptr noalias %reals, ptr noalias %words, ptr noalias %records, i64 %n, i64 %record.pitch,
    ptr noalias readonly %constants, ptr noalias readonly %clock, ptr noalias readonly %marks,
    ptr noalias readonly %tables, i32 %first, i32 %last, i32 %key0, i32 %key1, i32 %key2) #0 {
entry:
  ${enter}
  %first.mark.at = getelementptr i32, ptr %marks, i32 %first
  %first.mark = load i32, ptr %first.mark.at
  br label %vector

vector:
  %base = phi i64 [0, %entry], [%next.base, %store]
  %remaining = sub i64 %n, %base
  ${load}
  %start.running = and ${mask} %present, %start.clear
  br label %test

test:
  %index = phi i32 [%first, %vector], [%next.index, %stepped]
  %running = phi ${mask} [%start.running, %vector], [%still.running, %stepped]
  ${state}
  %running.bits = bitcast ${mask} %running to i${lanes}
  %any = icmp ne i${lanes} %running.bits, 0
  %more = icmp slt i32 %index, %last
  %go = and i1 %any, %more
  br i1 %go, label %body, label %store

body:
  %index.wide = zext i32 %index to i64
  %now.offset = mul i64 %index.wide, ${clock_width}
  %now = getelementptr ${real}, ptr %clock, i64 %now.offset
  %mark.at = getelementptr i32, ptr %marks, i32 %index
  %mark = load i32, ptr %mark.at
  %slot = sub i32 %mark, %first.mark
  %slot.wide = zext i32 %slot to i64
  %slot.size = mul i64 %record.pitch, ${recorded}
  %slot.offset = mul i64 %slot.wide, %slot.size
  %slot.at = getelementptr ${real}, ptr %records, i64 %slot.offset
  ${step}
  %still.running = and ${mask} %running, %new.clear
  %next.index = add i32 %index, 1
  %next.mark.at = getelementptr i32, ptr %marks, i32 %next.index
  %next.mark = load i32, ptr %next.mark.at
  %marked = icmp ne i32 %mark, %next.mark
  br i1 %marked, label %record, label %stepped

record:
  ${record}
  br label %stepped

stepped:
  br label %test

store:
  ${store}
  %next.base = add i64 %base, ${lanes}
  %done = icmp sge i64 %next.base, %n
  br i1 %done, label %exit, label %vector

exit:
  ${leave}
  ret void
}

attributes #0 = { ${attributes} }

${declarations}
