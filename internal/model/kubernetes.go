package model

import "strings"

// The marks that the Kubernetes cloud controller leaves.
const (
	kubernetesOwnerTag   = "kubernetes.do.not.delete"
	kubernetesClusterTag = "ack.aliyun.com"
	kubernetesReuseTag   = "kubernetes.reused.by.user"
	// KubernetesReason is its reason for modification protection.
	KubernetesReason = "managed.by.ack"
	// apiServerPrefix starts the name of the load balancer in front of a cluster's API server.
	apiServerPrefix = "ManagedK8SSlb"
)

// KubernetesTag reports whether the controller writes tags with this key.
func KubernetesTag(key string) bool {
	return key == kubernetesOwnerTag || key == kubernetesClusterTag || key == kubernetesReuseTag
}

// KubernetesLabel reports whether the name of a group, or the description of a listener or a member, is the controller's.
func KubernetesLabel(text string) bool { return strings.HasPrefix(text, "k8s/") }

// MadeByKubernetes reports whether a live load balancer belongs to a cluster, which does not merely reuse it.
func (lb *LoadBalancer) MadeByKubernetes() bool {
	if lb.Tags.Has(kubernetesOwnerTag) || strings.HasPrefix(lb.DisplayName, apiServerPrefix) {
		return true
	}
	marked := lb.Tags.Has(kubernetesClusterTag) || lb.ModificationProtectionReason == KubernetesReason
	return marked && !lb.Tags.Has(kubernetesReuseTag)
}
