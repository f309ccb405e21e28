# SPDX-License-Identifier: GPL-2.0-or-later
# Prints `count` random operations, valid and invalid, on the pwfq qdisc 1: at `place` on the device
# lab0, for tc -batch. Without `wild`, none of them replaces the qdisc or multiplies packets, so
# every packet can be accounted for.

function maybe(text) {
	return below(4) ? "" : " " text
}

function list(name, n, choices,    text) {
	while (n--)
		text = text " " one_of(choices)
	return " " name text
}

# A class that usually exists.
function class() {
	return below(12) ? 1 + below(4) : below(70)
}

function lists(    n, text) {
	n = below(8) ? 2 + below(5) : 1 + below(64)
	text = list("prio", n, "0|0|1|1|2|255")
	if (below(2))
		text = text list("weights", n, "1|2|3|100|65535")
	if (below(2))
		text = text list("limits", n, "1|2|5|30|200|auto")
	return text
}

function queueing() {
	return maybe(one_of("sqm|sqm|nosqm")) \
		maybe(one_of("flowblind|flows|dual-srchost|dual-dsthost")) \
		maybe(one_of("nat|nonat|quantum 256|quantum 1mb|quantum auto")) \
		maybe(one_of("codel|nocodel|ecn|noecn|wash|nowash")) \
		maybe("target " one_of("1us|1ms|100s|auto") " interval " one_of("1us|5ms|100s|auto")) \
		maybe("share " one_of("0.1%|30%|100%|auto")) \
		maybe(one_of("ce_threshold 1us|ce_threshold none|ce_threshold_selector 1/3"))
}

function options() {
	return (below(2) ? " " one_of(RATES) : "") (below(3) ? "" : lists()) \
		maybe(one_of("overhead |ip-overhead ") one_of("-64|0|24|1024")) maybe("mpu " one_of("0|84|1024")) \
		maybe(one_of("atm|ptm|noatm")) maybe("limit " one_of("1|2|10|50|1000")) \
		maybe("overflow " one_of("tail|longest|longest")) \
		maybe("memlimit " one_of("4096|50000|64m")) maybe("default " class()) \
		maybe("dscp " one_of("0|8|34|46") ":" class()) \
		queueing() maybe(one_of("ingress|egress")) \
		(wild ? maybe(one_of("split-gso|no-split-gso")) : "")
}

function class_options() {
	return " " one_of("prio " below(3) "|weight " (1 + below(9))) \
		maybe("limit " one_of("1|3|100")) maybe("blimit " one_of("1500|9000|1m")) \
		(below(2) ? "" : " ceil " one_of("8kbit|300kbit|400gbit|0.1%|50%|none")) \
		maybe("inherit") queueing()
}

function match_port() {
	return one_of("u32 match ip dport " (1 + below(4)) " 0xffff flowid" \
		"|flower ip_proto udp dst_port " (1 + below(4)) " classid|basic classid")
}

function filter(    prio) {
	prio = " dev lab0 parent 1: protocol ip prio " (1 + below(4))
	if (below(5) < 2)
		return "filter del" prio
	return "filter add" prio " " match_port() sprintf(" 1:%x", class()) \
		(below(2) ? "" : " action " one_of(ACTIONS))
}

function child(    minor) {
	minor = sprintf(" dev lab0 parent 1:%x", class())
	if (below(4) == 0)
		return "qdisc del" minor
	return "qdisc " (below(5) ? "replace" : "change") minor " " \
		one_of(CHILDREN (wild ? "|" WILD_CHILDREN : ""))
}

function invalid() {
	return one_of("qdisc change" QDISC " prio 0 0 default 3" \
		"|qdisc change" QDISC " dscp ef:64" \
		"|qdisc change" QDISC " weights 1 0" \
		"|qdisc change" QDISC " prio 0 1 limits 5" \
		"|qdisc add dev lab0 parent 1:1 pwfq default 9" \
		"|class add dev lab0 parent 1: classid 1:50 pwfq weight 2" \
		"|class del dev lab0 classid 1:1" \
		"|filter add dev lab0 parent 1:1 basic classid 1:2" \
		"|qdisc add dev lab0 parent 1:0 pfifo")
}

function upheaval() {
	return one_of("qdisc del dev lab0 " place \
		"|qdisc replace dev lab0 " place " handle 2: pwfq" lists() \
		"|qdisc replace dev lab0 " place " handle 3: pfifo") \
		"\nqdisc replace" QDISC options()
}

function operation(    dice) {
	dice = below(100)
	if (dice < 28)
		return "qdisc change" QDISC options()
	if (dice < 33)
		return "qdisc replace" QDISC options()
	if (dice < 48)
		return sprintf("class change dev lab0 classid 1:%x", class()) \
			maybe("est 250ms 1s") " pwfq" class_options()
	if (dice < 70)
		return child()
	if (dice < 85)
		return filter()
	if (dice < 88)
		return one_of("qdisc|class|filter") " show dev lab0"
	return wild && dice < 94 ? upheaval() : invalid()
}

BEGIN {
	QDISC = " dev lab0 " place " handle 1: pwfq"
	RATES = "rate 8kbit|rate 100kbit|rate 500kbit|rate 2mbit|rate 20mbit|rate 400gbit|unlimited"
	ACTIONS = "drop|pass|continue|trap|skbedit priority 1:2|mirred egress redirect dev lab1" \
		"|mirred egress mirror dev lab1|police rate 100kbit burst 3k drop"
	CHILDREN = "pfifo limit 5|bfifo limit 4000|pfifo_head_drop limit 2|sfq limit 8" \
		"|fq_codel limit 8 flows 4 target 1ms interval 5ms|fq_codel limit 2 flows 4" \
		"|codel limit 50 target 1ms interval 5ms|pie limit 20 target 1ms" \
		"|red limit 20000 min 2000 max 6000 avpkt 1000 burst 4 bandwidth 1mbit" \
		"|netem limit 20 delay 5ms loss 10%|tbf rate 2mbit burst 3k limit 9k" \
		"|pwfq rate 1mbit limit 6 overflow longest|pwfq sqm limit 6|prio"
	WILD_CHILDREN = "netem limit 20 duplicate 40%" \
		"|netem limit 20 delay 3ms reorder 50% corrupt 20%" \
		"|cake bandwidth 2mbit memlimit 30k|htb|drr"
	while (count--)
		print operation()
}
