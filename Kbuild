# SPDX-License-Identifier: GPL-2.0-or-later
# `make module` builds from a copy of this file; DKMS uses it in place, with M= this folder.

obj-m := sch_pwfq.o
sch_pwfq-y := kernel/unit.o

# Stable kernels backport, so compat.h goes by what the headers hold and never by the version.
pwfq-probe = $(shell grep -qsw '$2' $(srctree)/include/$1 && echo -DPWFQ_HAVE_$3)

ccflags-y += $(call pwfq-probe,net/gso.h,skb_gso_segment,GSO_H)
ccflags-y += $(call pwfq-probe,net/sch_generic.h,pkt_segs,PKT_SEGS)
ccflags-y += $(call pwfq-probe,net/sch_generic.h,tcf_set_qdisc_drop_reason,QDISC_REASONS)
ccflags-y += $(call pwfq-probe,net/dropreason-core.h,SKB_DROP_REASON_QDISC_CONGESTED,OVERLIMIT_REASON)
ccflags-y += -DPWFQ_VERSION='"$(shell cat $(src)/VERSION)"'
