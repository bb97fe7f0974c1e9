# A chain of FIFO links that carries timing packets under background traffic.
#
#     ns chain.tcl LINKS PACKETS SEED
#
# Prints a line for each timing packet: its delay variation, in microseconds, after 1, 2, ...,
# LINKS links. The variation is the delay less that of the empty path.

if {$argc != 3} {
    puts stderr "usage: ns chain.tcl LINKS PACKETS SEED"
    exit 2
}
lassign $argv links packets seed

set bandwidth   34e6      ;# bits a second
set propagation 50e-6     ;# seconds
set load        0.6       ;# of the background traffic, on each link
set mix         {64 0.05 576 0.25 1500 0.70}  ;# bytes in a packet, and its share of the load
set timingBytes 90
set period      [expr {1.0 / 32}]
set warmup      1.0
set emptyLink   [expr {$propagation + 8 * $timingBytes / $bandwidth}]

# Every packet would otherwise carry the headers of all of ns-2's protocols, which is slow.
remove-all-packet-headers
add-packet-header IP RTP Flags
set ns [new Simulator]
$defaultRNG seed $seed
Agent/UDP set packetSize_ 1500

proc connectUdp {from to receiver} {
    global ns
    set sender [new Agent/UDP]
    $ns attach-agent $from $sender
    $ns attach-agent $to $receiver
    $ns connect $sender $receiver
    return $sender
}

# On-off traffic with bursts of one packet is a Poisson stream. Each has a generator of its own.
proc addBackground {from to bytes bitsPerSecond} {
    global ns
    set traffic [new Application/Traffic/Exponential]
    $traffic set packetSize_ $bytes
    $traffic set burst_time_ 0
    $traffic set idle_time_ [expr {8 * $bytes / $bitsPerSecond}]
    $traffic set rate_ 1e15
    $traffic use-rng [new RNG]
    $traffic attach-agent [connectUdp $from $to [new Agent/Null]]
    $ns at 0 "$traffic start"
}

# Each node notes a timing packet's delay and passes it on at once, so one run measures every
# shorter chain too.
Class Relay -superclass Agent/UDP
Relay instproc process_data {bytes number} {
    global ns links packets sent delays timing timingBytes emptyLink
    $self instvar hops
    set variation [expr {[$ns now] - $sent($number) - $hops * $emptyLink}]
    lappend delays($number) [format %.3f [expr {abs($variation) * 1e6}]]
    if {$hops < $links} {
        $timing($hops) send $timingBytes $number
        return
    }
    puts $delays($number)
    unset delays($number) sent($number)
    if {$number == $packets} {
        exit 0
    }
}

proc sendTiming {number} {
    global ns packets sent timing timingBytes period
    set sent($number) [$ns now]
    $timing(0) send $timingBytes $number
    if {$number < $packets} {
        $ns after $period "sendTiming [expr {$number + 1}]"
    }
}

set from [$ns node]
for {set k 0} {$k < $links} {incr k} {
    set to [$ns node]
    $ns duplex-link $from $to $bandwidth $propagation DropTail
    $ns queue-limit $from $to 100000
    foreach {bytes share} $mix {
        addBackground $from $to $bytes [expr {$share * $load * $bandwidth}]
    }
    set relay [new Relay]
    $relay set hops [expr {$k + 1}]
    set timing($k) [connectUdp $from $to $relay]
    set from $to
}

$ns at $warmup "sendTiming 1"
$ns run
