web: gunicorn app:server --worker-class gthread --threads 8 --timeout 120
