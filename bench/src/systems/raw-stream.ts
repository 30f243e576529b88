import type { ChannelOptions, MethodDefinition } from "@grpc/grpc-js";

/** The settings at which grpc-js streams fastest. */
export const RAW_MESSAGE_BYTES = 1 << 20;
export const RAW_OPTIONS: ChannelOptions = { "grpc-node.flow_control_window": 16 << 20, "grpc.enable_http_proxy": 0 };

const asIs = (bytes: Buffer): Buffer => bytes;

/** The request is the number of bytes wanted, in digits. */
export const RAW_STREAM: MethodDefinition<Buffer, Buffer> = {
  path: "/bench.Raw/Stream",
  requestStream: false,
  responseStream: true,
  requestSerialize: asIs,
  requestDeserialize: asIs,
  responseSerialize: asIs,
  responseDeserialize: asIs,
};
