# The portal asks the others by these names. Put your own Ingress, with TLS, in front of the portal alone.
apiVersion: v1
kind: Service
metadata: {name: devices}
spec:
  selector: {app.kubernetes.io/component: devices}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: v1
kind: Service
metadata: {name: plans}
spec:
  selector: {app.kubernetes.io/component: plans}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: v1
kind: Service
metadata: {name: sims}
spec:
  selector: {app.kubernetes.io/component: sims}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: v1
kind: Service
metadata: {name: users}
spec:
  selector: {app.kubernetes.io/component: users}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: v1
kind: Service
metadata: {name: consumption}
spec:
  selector: {app.kubernetes.io/component: consumption}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: v1
kind: Service
metadata: {name: rating}
spec:
  selector: {app.kubernetes.io/component: rating}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: v1
kind: Service
metadata: {name: invoicing}
spec:
  selector: {app.kubernetes.io/component: invoicing}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: v1
kind: Service
metadata: {name: receivables}
spec:
  selector: {app.kubernetes.io/component: receivables}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: v1
kind: Service
metadata: {name: delivery}
spec:
  selector: {app.kubernetes.io/component: delivery}
  ports: [{name: http, port: 8080, targetPort: http}]
---
apiVersion: v1
kind: Service
metadata: {name: portal}
spec:
  selector: {app.kubernetes.io/component: portal}
  ports: [{name: http, port: 8080, targetPort: http}]
