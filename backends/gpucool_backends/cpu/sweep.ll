; The frame of a sweep on the CPU: a loop over layers, and inside it the loop over vectors of elements.
; sweep.py fills in the names in braces. Each operand is an address, a layer stride and a row stride.
; Each lane keeps sums of its own, which the host adds up.

define void @sweep(
    ptr noalias readonly %operands, i64 %n, i64 %layers, i32 %room, ptr noalias %sums,
    ptr noalias readonly %constants, ptr noalias readonly %tables) #0 {
entry:
  ${enter}
  br label %each.layer

each.layer:
  %layer = phi i64 [0, %entry], [%next.layer, %layer.done]
  ${operands}
  br label %body

body:
  %base = phi i64 [0, %each.layer], [%next.base, %vector.done]
  ${totals}
  %remaining = sub i64 %n, %base
  ${body}
  br label %vector.done

vector.done:
  %next.base = add i64 %base, ${lanes}
  %more = icmp slt i64 %next.base, %n
  br i1 %more, label %body, label %layer.done

layer.done:
  ${store}
  %next.layer = add i64 %layer, 1
  %again = icmp slt i64 %next.layer, %layers
  br i1 %again, label %each.layer, label %exit

exit:
  ${leave}
  ret void
}

attributes #0 = { ${attributes} }

${declarations}
