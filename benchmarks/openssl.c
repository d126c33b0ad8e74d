/* The least that an update must do, with OpenSSL: decrypt, hash, write and sync a payload.
 *
 * usage: openssl-update CIPHER SECRET PAYLOAD OUTPUT, where SECRET is a file with the key and IV. */

#include <err.h>
#include <fcntl.h>
#include <openssl/evp.h>
#include <sys/stat.h>
#include <unistd.h>

#define MUST(condition) do { if (!(condition)) errx(1, "failed: %s", #condition); } while (0)

enum { CHUNK = 64 << 10, TAG = 16 };

/* The Enc_structure of a COSE_Encrypt whose protected header has only the algorithm. */
static const unsigned char GCM_AAD[] = "\x83\x67" "Encrypt" "\x43\xa1\x01\x01\x40";
static const unsigned char CHACHA_AAD[] = "\x83\x67" "Encrypt" "\x44\xa1\x01\x18\x18\x40";

int main(int argc, char **argv) {
    static unsigned char secret[64], data[CHUNK], digest[EVP_MAX_MD_SIZE];
    MUST(argc == 5);
    const EVP_CIPHER *cipher = EVP_get_cipherbyname(argv[1]);
    int input = open(argv[3], O_RDONLY), output = open(argv[4], O_WRONLY | O_CREAT, 0600), count;
    struct stat payload;
    MUST(cipher && output >= 0 && fstat(input, &payload) == 0);
    MUST(read(open(argv[2], O_RDONLY), secret, sizeof secret) > 0);

    EVP_CIPHER_CTX *decrypt = EVP_CIPHER_CTX_new();
    EVP_MD_CTX *hash = EVP_MD_CTX_new();
    MUST(EVP_DecryptInit_ex(decrypt, cipher, NULL, secret, secret + EVP_CIPHER_key_length(cipher)));
    MUST(EVP_DigestInit_ex(hash, EVP_sha256(), NULL));
    int is_aead = (EVP_CIPHER_flags(cipher) & EVP_CIPH_FLAG_AEAD_CIPHER) != 0;
    if (EVP_CIPHER_mode(cipher) == EVP_CIPH_GCM_MODE)
        MUST(EVP_DecryptUpdate(decrypt, NULL, &count, GCM_AAD, sizeof GCM_AAD - 1));
    else if (is_aead)
        MUST(EVP_DecryptUpdate(decrypt, NULL, &count, CHACHA_AAD, sizeof CHACHA_AAD - 1));

    for (off_t left = payload.st_size - (is_aead ? TAG : 0); left > 0; left -= count) {
        MUST((count = read(input, data, left < CHUNK ? left : CHUNK)) > 0);
        MUST(EVP_DecryptUpdate(decrypt, data, &count, data, count));
        MUST(EVP_DigestUpdate(hash, data, count));
        MUST(write(output, data, count) == count);
    }
    if (is_aead) {
        MUST(read(input, data, TAG) == TAG);
        MUST(EVP_CIPHER_CTX_ctrl(decrypt, EVP_CTRL_AEAD_SET_TAG, TAG, data));
    }
    MUST(EVP_DecryptFinal_ex(decrypt, data, &count));
    MUST(EVP_DigestFinal_ex(hash, digest, NULL));
    MUST(fsync(output) == 0);
    return 0;
}
