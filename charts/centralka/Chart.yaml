apiVersion: v2
name: centralka
description: A hosted multi-tenant PBX for SIP phones, carrier trunks, ISDN exchanges and terminals
type: application
version: 0.1.0
appVersion: 0.1.0
# For the sleep action of preStop.
kubeVersion: ">=1.30.0-0"
