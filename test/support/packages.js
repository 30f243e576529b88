/** How many packages a plain install may bring, Coppice included. */
export const MAX_INSTALLED_PACKAGES = 120;
