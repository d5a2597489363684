"""Starts llama.cpp's HTTP server from the xllamacpp wheel, with llama-server's flags.

PyPI has the llama-server program only as source, which takes minutes to compile. The wheel has the
same server as a library. This script accepts only the flags that the tests use.
"""

import argparse
import signal
from pathlib import Path

import xllamacpp

parser = argparse.ArgumentParser()
for flag in ["--model", "--mmproj", "--chat-template-file", "--api-key"]:
    parser.add_argument(flag, default="")
for flag in ["--port", "--ctx-size", "--threads", "--predict"]:
    parser.add_argument(flag, type=int, required=True)
args = parser.parse_args()

params = xllamacpp.CommonParams()
params.model.path = args.model
params.mmproj.path = args.mmproj
if args.chat_template_file:
    params.chat_template = Path(args.chat_template_file).read_text()
if args.api_key:
    params.api_keys = [args.api_key]
params.hostnames = ["127.0.0.1"]
params.port = args.port
params.n_ctx = args.ctx_size
params.n_predict = args.predict
params.cpuparams.n_threads = params.cpuparams_batch.n_threads = args.threads
# llama-server's defaults: four slots that share one context window.
params.n_parallel = 4
params.kv_unified = True
params.offline = True

server = xllamacpp.Server(params)
signal.pause()
