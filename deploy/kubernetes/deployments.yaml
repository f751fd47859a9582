# What sets each service apart. pod.yaml adds what they share.
apiVersion: apps/v1
kind: Deployment
metadata: {name: devices}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: devices}
  template:
    metadata:
      labels: {app.kubernetes.io/component: devices}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, devices, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-devices}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: plans}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: plans}
  template:
    metadata:
      labels: {app.kubernetes.io/component: plans}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, plans, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-plans}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: sims}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: sims}
  template:
    metadata:
      labels: {app.kubernetes.io/component: sims}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, sims, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-sims}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: users}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: users}
  template:
    metadata:
      labels: {app.kubernetes.io/component: users}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, users, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-users}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: consumption}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: consumption}
  template:
    metadata:
      labels: {app.kubernetes.io/component: consumption}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, consumption, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-consumption}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: rating}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: rating}
  template:
    metadata:
      labels: {app.kubernetes.io/component: rating}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, rating, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-rating}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: invoicing}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: invoicing}
  template:
    metadata:
      labels: {app.kubernetes.io/component: invoicing}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, invoicing, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-invoicing}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: receivables}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: receivables}
  template:
    metadata:
      labels: {app.kubernetes.io/component: receivables}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, receivables, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-receivables}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: delivery}
spec:
  selector:
    matchLabels: {app.kubernetes.io/component: delivery}
  template:
    metadata:
      labels: {app.kubernetes.io/component: delivery}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, delivery, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-delivery}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: portal}
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/component: portal}
  template:
    metadata:
      labels: {app.kubernetes.io/component: portal}
    spec:
      containers:
        - name: fleetbill
          image: fleetbill
          args: [run, portal, --host, 0.0.0.0, --port, "8080"]
      volumes:
        - name: secrets
          secret: {secretName: fleetbill-portal}
