# An M/PH/1 queue made of packets: Poisson arrivals at a link, with phase-type packet sizes.
#
#     sh build.sh && ns queue.tcl ?model? ?substream?
load ./libphcns.so

lassign $argv model substream
if {$model eq ""} { set model [file dirname [info script]]/../service.txt }
if {$substream eq ""} { set substream 0 }

proc stream {substream} {
    set rng [new RNG]
    for {set i 0} {$i < $substream} {incr i} { $rng next-substream }
    return $rng
}

# The mean packet has 10 kB, and takes 1 ms to send. The link is busy half of the time.
set size [new RandomVariable/PhaseType $model]
$size set scale_ [expr {10000 / [$size avg]}]
$size use-rng [stream $substream]
set gap [new RandomVariable/Exponential]
$gap set avg_ 0.002
$gap use-rng [stream $substream]

remove-all-packet-headers
add-packet-header IP RTP
set ns [new Simulator]
set from [$ns node]
set to [$ns node]
$ns simplex-link $from $to 80Mb 1ms DropTail
$ns queue-limit $from $to 100000
set waiting [[$ns monitor-queue $from $to 0] get-pkts-integrator]

set udp [new Agent/UDP]
$udp set packetSize_ 1000000000
set sink [new Agent/Null]
$ns attach-agent $from $udp
$ns attach-agent $to $sink
$ns connect $udp $sink

proc send {now} {
    global ns udp size gap
    $udp send [expr {max(1, round([$size value]))}]
    set next [expr {$now + [$gap value]}]
    $ns at $next "send $next"
}

# By Little's law, the mean wait is the mean number waiting times the mean gap.
proc report {batch} {
    global ns waiting gap
    set wait [expr {[$waiting set sum_] / 10 * [$gap set avg_]}]
    puts [format "batch %d: mean wait %.6g ms" $batch [expr {1000 * $wait}]]
    $waiting set sum_ 0
    if {$batch == 20} { exit }
    $ns after 10 "report [incr batch]"
}

$ns at 0 "send 0"
$ns at 10 "report 1"
$ns run
