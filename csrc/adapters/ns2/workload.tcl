# A workload's packets go over a link with a finite queue. The loss is what
# `phc queue FILE --speed SPEED --capacity CAPACITY` predicts.
#
#     sh build.sh && ns workload.tcl FILE SPEED CAPACITY SECONDS
#
# The workload's times are seconds and its sizes bytes. SPEED is in bytes a second.
load ./libphcns.so

if {$argc != 4} {
    puts stderr "usage: ns workload.tcl FILE SPEED CAPACITY SECONDS"
    exit 2
}
lassign $argv file speed capacity seconds

remove-all-packet-headers
add-packet-header IP RTP
set ns [new Simulator]
set from [$ns node]
set to [$ns node]
$ns simplex-link $from $to [expr {8.0 * $speed}] 1ms DropTail
# ns-2 keeps one packet fewer than this limit waiting, so the one on the wire makes up the capacity.
$ns queue-limit $from $to $capacity
set monitor [$ns monitor-queue $from $to 0]

set udp [new Agent/UDP]
set sink [new Agent/Null]
$ns attach-agent $from $udp
$ns attach-agent $to $sink
$ns connect $udp $sink

set source [new Application/Traffic/Workload $file]
$source attach-agent $udp
$source use-rng [new RNG]

proc report {} {
    global monitor
    set sent [$monitor set parrivals_]
    set lost [$monitor set pdrops_]
    puts [format "lost %d of %d packets (%.6g%%)" $lost $sent [expr {100.0 * $lost / max($sent, 1)}]]
    exit
}

$ns at 0 "$source start"
$ns at $seconds report
$ns run
